"""The Echo service on gRPC's C core. The arguments are its file descriptors, in hex."""
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

pool = descriptor_pool.DescriptorPool()
for file in sys.argv[1:]:
    pool.Add(descriptor_pb2.FileDescriptorProto.FromString(bytes.fromhex(file)))


def message_class(name):
    descriptor = pool.FindMessageTypeByName(name)
    if hasattr(message_factory, "GetMessageClass"):
        return message_factory.GetMessageClass(descriptor)
    return message_factory.MessageFactory(pool).GetPrototype(descriptor)


Request = message_class("test.v1.EchoRequest")
Response = message_class("test.v1.EchoResponse")
STATUSES = {status.value[0]: status for status in grpc.StatusCode}


def echo_metadata(context):
    echoed = [(k, v) for k, v in context.invocation_metadata() if k.startswith("x-echo")]
    if echoed:
        context.send_initial_metadata(echoed)
        context.set_trailing_metadata([(k.replace("echo", "echo-trailer"), v) for k, v in echoed])


def end(request, context):
    if request.hang:
        over = threading.Event()
        if context.add_callback(over.set):
            sys.stdout.write(f"hanging {request.text}\n")
            over.wait()
        sys.stdout.write(f"cancelled {request.text}\n")
    if request.fail_code:
        context.set_trailing_metadata([("x-error", "yes")])
        context.abort(STATUSES[request.fail_code], request.text)


def unary(request, context):
    echo_metadata(context)
    end(request, context)
    return Response(text=request.text)


def server_stream(request, context):
    echo_metadata(context)
    for index in range(request.count):
        yield Response(text=request.text, index=index)
    end(request, context)


def bidi(requests, context):
    for index, request in enumerate(requests):
        yield Response(text=request.text, index=index)


codec = (Request.FromString, Response.SerializeToString)
methods = {
    "Unary": grpc.unary_unary_rpc_method_handler(unary, *codec),
    "ServerStream": grpc.unary_stream_rpc_method_handler(server_stream, *codec),
    "Bidi": grpc.stream_stream_rpc_method_handler(bidi, *codec),
}
server = grpc.server(
    ThreadPoolExecutor(8),
    [grpc.method_handlers_generic_handler("test.v1.Echo", methods)],
    options=[("grpc.max_metadata_size", 8192), ("grpc.absolute_max_metadata_size", 8192)],
)
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(f"listening on {port}.")
sys.stdin.read()
