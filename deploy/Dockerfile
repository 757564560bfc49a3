# From the repository's root: docker build -f deploy/Dockerfile -t linkwatch:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY detector detector
COPY connectors connectors
COPY linkwatch linkwatch
RUN python -m venv /opt/linkwatch \
 && /opt/linkwatch/bin/pip install --no-cache-dir -c constraints.txt '.[avro]'

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin linkwatch \
 && install -d -o linkwatch -g linkwatch /var/lib/linkwatch
COPY --from=build /opt/linkwatch /opt/linkwatch
ENV PATH=/opt/linkwatch/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba \
    LINKWATCH_LISTEN=0.0.0.0:9464
USER 10001:10001
WORKDIR /var/lib/linkwatch
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464, timeout=5); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["linkwatch"]
CMD ["run"]
