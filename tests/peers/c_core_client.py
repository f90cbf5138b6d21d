"""Calls a server with gRPC C-core, knowing only the schema of reflection. Prints JSON."""
import json
import sys

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

target, token, reflection_file = sys.argv[1:]
channel = grpc.insecure_channel(target, [("grpc.enable_http_proxy", 0)])
pool = descriptor_pool.DescriptorPool()
factory = message_factory.MessageFactory(pool)
pool.AddSerializedFile(bytes.fromhex(reflection_file))
auth = [("authorization", "Bearer " + token)]


def call(service, name, kind, request, **options):
    method = pool.FindServiceByName(service).methods_by_name[name]
    make, reply = factory.GetPrototype(method.input_type), factory.GetPrototype(method.output_type)
    stub = getattr(channel, kind)(f"/{service}/{name}", make.SerializeToString, reply.FromString)
    if kind.startswith("stream"):
        return stub(iter([make(**each) for each in request]), **options)
    return stub(make(**request), **options)


def reflect(**question):
    service = "grpc.reflection.v1.ServerReflection"
    return list(call(service, "ServerReflectionInfo", "stream_stream", [question], metadata=auth))[0]


loaded = {"grpc/reflection/v1/reflection.proto"}


def load(answer):
    data = answer.file_descriptor_response.file_descriptor_proto[0]
    file = descriptor_pb2.FileDescriptorProto.FromString(data)
    if file.name not in loaded:
        loaded.add(file.name)
        for name in file.dependency:
            load(reflect(file_by_filename=name))
        pool.AddSerializedFile(data)


def code_of(run):
    try:
        run()
    except grpc.RpcError as error:
        return error.code().name


for listed in reflect(list_services="").list_services_response.service:
    load(reflect(file_containing_symbol=listed.name))

echo, channelz = "test.v1.Echo", "grpc.channelz.v1.Channelz"


def counts():
    return call(channelz, "GetServers", "unary_unary", {}, metadata=auth).server[-1].data


before = counts()
result = {
    "unary": call(echo, "Unary", "unary_unary", {"text": "hi"}).text,
    "stream": [each.index for each in call(echo, "ServerStream", "unary_stream", {"count": 2})],
    "joined": call(echo, "ClientStream", "stream_unary", [{"text": "a"}, {"text": "b"}]).text,
    "failure": code_of(lambda: call(echo, "Unary", "unary_unary", {"fail_code": 5})),
    "stranger": code_of(lambda: call(channelz, "GetServers", "unary_unary", {})),
    "unknown": code_of(lambda: channel.unary_unary("/AWS.ALB/healthcheck")(b"")),
    "health": json_format.MessageToDict(call("grpc.health.v1.Health", "Check", "unary_unary", {})),
}
after = counts()
result["counted"] = [
    after.calls_started - before.calls_started,
    after.calls_succeeded - before.calls_succeeded,
    after.calls_failed - before.calls_failed,
]
print(json.dumps(result))
