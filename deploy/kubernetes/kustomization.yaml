# kubectl apply -k deploy/kubernetes, once the secret is there: see docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - references.yaml
  - scraping.yaml   # needs the Prometheus Operator
  - scaling.yaml    # needs KEDA
  # - archive.yaml   # needs PostgreSQL, and `history` in config.yaml
configMapGenerator:
  - name: curve-monitor   # gets a suffix from its content, so that an edit restarts the pods
    files: [config.yaml]
images:
  - name: curve-monitor
    newName: curve-monitor   # where you pushed the image
    newTag: 0.1.0
