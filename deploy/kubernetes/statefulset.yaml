# Two daemons on one PostgreSQL database, which decides which of them is active.
# A StatefulSet gives each a lasting name for clients to list; the pods keep no state.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: chainplace
  labels:
    app.kubernetes.io/name: chainplace
spec:
  serviceName: chainplace
  replicas: 2
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels:
      app.kubernetes.io/name: chainplace
  template:
    metadata:
      labels:
        app.kubernetes.io/name: chainplace
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would set variables named CHAINPLACE_*.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: chainplace
      containers:
        - name: chainplaced
          image: chainplace:0.1.0
          env:
            - name: CHAINPLACE_STATE
              valueFrom:
                secretKeyRef:
                  name: chainplace-database
                  key: url
            - name: CHAINPLACE_TLS_CERT
              value: /etc/chainplace/tls.crt
            - name: CHAINPLACE_TLS_KEY
              value: /etc/chainplace/tls.key
            - name: CHAINPLACE_TOKEN_FILE
              value: /etc/chainplace/write-token
            - name: CHAINPLACE_READ_TOKEN_FILE
              value: /etc/chainplace/read-token
            - name: CHAINPLACE_LOG_FORMAT
              value: json
            # Keep it at the CPU request: with no limit, a solve would use all of the node's cores.
            - name: CHAINPLACE_SOLVER_THREADS
              value: "2"
          ports:
            - name: grpc
              containerPort: 50051
            - name: metrics
              containerPort: 9464
          # The probes use the plain HTTP port, since the kubelet has no client certificate.
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          # Passes on a standby, and while the database is away: a restart would mend neither.
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Ready means able to take over. With /readyz, which only the active daemon passes,
          # a rolling update or a drain would wait for the standby for ever.
          readinessProbe:
            httpGet: {path: /standbyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            # No CPU limit: throttling during a solve would stall the calls beside it.
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: secrets
              mountPath: /etc/chainplace
              readOnly: true
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: secrets
          projected:
            defaultMode: 288 # 0440
            sources:
              - secret: {name: chainplace-tls}
              - secret: {name: chainplace-tokens}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
