"""Channelz and health on gRPC's C core. The first line of input is their descriptors, in hex."""
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from grpc._cython import cygrpc

pool = descriptor_pool.DescriptorPool()
for file in descriptor_pb2.FileDescriptorSet.FromString(bytes.fromhex(input())).file:
    pool.Add(file)
class_of = getattr(message_factory, "GetMessageClass", None)
class_of = class_of or message_factory.MessageFactory(pool).GetPrototype


def service(name, answers):
    """Each answer turns a request into the JSON of its response, or raises ValueError."""

    def handler(method):
        response = class_of(method.output_type)

        def handle(request, context):
            try:
                json = answers[method.name](request)
            except ValueError as error:
                context.abort(grpc.StatusCode.NOT_FOUND, str(error))
            return json_format.Parse(json, response(), descriptor_pool=pool)

        request = class_of(method.input_type)
        return grpc.unary_unary_rpc_method_handler(
            handle, request.FromString, response.SerializeToString
        )

    methods = pool.FindServiceByName(name).methods_by_name
    return grpc.method_handlers_generic_handler(name, {n: handler(methods[n]) for n in answers})


channelz = service("grpc.channelz.v1.Channelz", {
    "GetTopChannels": lambda r: cygrpc.channelz_get_top_channels(r.start_channel_id),
    "GetServers": lambda r: cygrpc.channelz_get_servers(r.start_server_id),
    "GetServer": lambda r: cygrpc.channelz_get_server(r.server_id),
    "GetServerSockets": lambda r: cygrpc.channelz_get_server_sockets(
        r.server_id, r.start_socket_id, r.max_results
    ),
    "GetChannel": lambda r: cygrpc.channelz_get_channel(r.channel_id),
    "GetSubchannel": lambda r: cygrpc.channelz_get_subchannel(r.subchannel_id),
    "GetSocket": lambda r: cygrpc.channelz_get_socket(r.socket_id),
})
health = service("grpc.health.v1.Health", {"Check": lambda r: '{"status": "SERVING"}'})

server = grpc.server(ThreadPoolExecutor(8), [channelz, health])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
channel = grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)])
channel.subscribe(lambda state: print(f"channel is {state.name}"), try_to_connect=True)
print(f"listening on {port}.")
sys.stdin.read()
