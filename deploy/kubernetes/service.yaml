# Headless: a virtual address would send half of all connections to the standby. Clients list
# chainplace-0.chainplace and chainplace-1.chainplace, and follow whichever is active.
apiVersion: v1
kind: Service
metadata:
  name: chainplace
  labels:
    app.kubernetes.io/name: chainplace
spec:
  clusterIP: None
  publishNotReadyAddresses: true # The names resolve while the database is away, too.
  selector:
    app.kubernetes.io/name: chainplace
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
      appProtocol: grpc
    - name: metrics
      port: 9464
      targetPort: metrics
