# The shape of the secret that the workers mount. Make the real one outside version control:
#
#   kubectl create secret generic stream-sampler-kafka \
#     --from-literal=username=sampler --from-file=password --from-file=ca.pem
apiVersion: v1
kind: Secret
metadata:
  name: stream-sampler-kafka
type: Opaque
stringData:
  username: sampler
  password: replace-me
  ca.pem: replace-me
