name: shop
runtime:
  name: nodejs
  options:
    typescript: false
config:
  aws:region: us-east-1
  aws:skipMetadataApiCheck: "true"
  aws:s3UsePathStyle: "true"
  aws:maxRetries: 2
