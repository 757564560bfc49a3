# Set the image and the ConfigMap, then: kubectl apply -f deploy/bridge/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: linkwatch-bridge
  labels:
    app.kubernetes.io/name: linkwatch-bridge
data:
  SOURCE: pdc.example.org:4712
  LINKWATCH_ID_CODE: "1"
  LINKWATCH_BOOTSTRAP_SERVERS: kafka:9092
  LINKWATCH_TOPIC: sensors
  LINKWATCH_KEY: grid
  LINKWATCH_BUFFER_MB: "256"
  LINKWATCH_LISTEN: 0.0.0.0:9465
  LINKWATCH_LOG_FORMAT: json
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: linkwatch-bridge
  labels:
    app.kubernetes.io/name: linkwatch-bridge
spec:
  # Many PMUs serve one client at a time, so two pods never run together.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: linkwatch-bridge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: linkwatch-bridge
    spec:
      automountServiceAccountToken: false
      # Services would otherwise add LINKWATCH_PORT and its like to the settings.
      enableServiceLinks: false
      # Time for the buffer to empty.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: bridge
          image: linkwatch:0.1.0
          args: [bridge, $(SOURCE)]
          envFrom:
            - configMapRef:
                name: linkwatch-bridge
            # Credentials, as LINKWATCH_* variables.
            - secretRef:
                name: linkwatch
                optional: true
          ports:
            - name: http
              containerPort: 9465
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # It stays healthy without a broker: a restart would lose the buffer.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # Keep the limit 256 Mi above LINKWATCH_BUFFER_MB.
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: linkwatch-bridge
  labels:
    app.kubernetes.io/name: linkwatch-bridge
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "9465"
spec:
  # It is scraped above all when it is not ready.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: linkwatch-bridge
  ports:
    - {name: http, port: 9465, targetPort: http}
