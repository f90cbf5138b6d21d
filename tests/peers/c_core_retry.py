"""Makes one call with gRPC C-core under a retry policy, and prints its status and details."""
import json
import sys

import grpc

policy = {
    "maxAttempts": 4,
    "initialBackoff": "0.01s",
    "maxBackoff": "0.01s",
    "backoffMultiplier": 1,
    "retryableStatusCodes": ["UNAVAILABLE"],
}
config = json.dumps({"methodConfig": [{"name": [{}], "retryPolicy": policy}]})
options = [("grpc.enable_http_proxy", 0), ("grpc.enable_retries", 1), ("grpc.service_config", config)]
try:
    grpc.insecure_channel(sys.argv[1], options).unary_unary("/test.v1.Echo/Unary")(b"")
except grpc.RpcError as error:
    print(error.code().name, error.details()[:12])
