"""An xDS client of gRPC's C core. For each line read, it prints its CSDS dump in base64."""
import base64
import sys

import grpc
from grpc._cython import cygrpc

with grpc.insecure_channel(sys.argv[1]) as channel:
    channel.subscribe(lambda state: None, try_to_connect=True)
    for line in sys.stdin:
        print(line.strip(), base64.b64encode(cygrpc.dump_xds_configs()).decode(), flush=True)
