# Set the image and the ConfigMap, then: kubectl apply -f deploy/kubernetes/linkwatch.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: linkwatch
  labels:
    app.kubernetes.io/name: linkwatch
data:
  LINKWATCH_BOOTSTRAP_SERVERS: kafka:9092
  LINKWATCH_TOPIC: sensors
  LINKWATCH_GROUP: linkwatch
  LINKWATCH_ALARM_TOPIC: linkwatch-alarms
  # State in Kafka follows a partition to whichever pod gets it, so pods need no volume.
  LINKWATCH_STATE_TOPIC: linkwatch-state
  LINKWATCH_CONTROL_TOPIC: linkwatch-control
  # Keep this under half of the pods' memory limit: the rest is for checkpoints and messages.
  LINKWATCH_MAX_MEMORY_MB: "900"
  LINKWATCH_LISTEN: 0.0.0.0:9464
  LINKWATCH_LOG_FORMAT: json
  LINKWATCH_JSON: "true"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: linkwatch
  labels:
    app.kubernetes.io/name: linkwatch
spec:
  # Pods beyond the topic's number of partitions wait as spares.
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: linkwatch
  template:
    metadata:
      labels:
        app.kubernetes.io/name: linkwatch
    spec:
      automountServiceAccountToken: false
      # The Service below would otherwise add LINKWATCH_PORT and its like to the settings.
      enableServiceLinks: false
      # Time for the last checkpoint.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: linkwatch
      containers:
        - name: linkwatch
          image: linkwatch:0.1.0
          args: [run]
          envFrom:
            - configMapRef:
                name: linkwatch
            # Credentials, as LINKWATCH_* variables.
            - secretRef:
                name: linkwatch
                optional: true
          ports:
            - name: http
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # `linkwatch plan` gives the memory that one stream needs.
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: linkwatch
  labels:
    app.kubernetes.io/name: linkwatch
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "9464"
spec:
  # Each pod has its own streams, so each is scraped, above all when it is not ready.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: linkwatch
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: linkwatch
  labels:
    app.kubernetes.io/name: linkwatch
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: linkwatch
