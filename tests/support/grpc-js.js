import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { Buffer } from "node:buffer";

/** A grpc-js service definition for a protobuf-es service, keyed by each method's local name. */
export function definitionOf(service) {
  const encode = (desc) => (message) => Buffer.from(toBinary(desc, create(desc, message)));
  const decode = (desc) => (bytes) => fromBinary(desc, bytes);
  return Object.fromEntries(service.methods.map((method) => [method.localName, {
    path: `/${service.typeName}/${method.name}`,
    requestStream: method.proto.clientStreaming,
    responseStream: method.proto.serverStreaming,
    requestSerialize: encode(method.input),
    requestDeserialize: decode(method.input),
    responseSerialize: encode(method.output),
    responseDeserialize: decode(method.output),
  }]));
}

/** A grpc-js client, closed when disposed. `call(name, request, headers)` awaits a unary method. */
export function grpcJsClient(service, target, credentials, options) {
  const Client = grpc.makeGenericClientConstructor(definitionOf(service), service.typeName);
  const client = new Client(target, credentials ?? grpc.credentials.createInsecure(), options);
  return Object.assign(client, {
    call: (name, request = {}, headers = {}, callOptions = {}) =>
      new Promise((resolve, reject) => {
        const metadata = grpc.Metadata.fromHttp2Headers(headers);
        client[name](request, metadata, callOptions, (e, reply) => e ? reject(e) : resolve(reply));
      }),
    [Symbol.dispose]: () => client.close(),
  });
}
