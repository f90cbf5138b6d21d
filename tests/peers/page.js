/** The three browser clients, for a page on another origin. */
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import improbable from "@improbable-eng/grpc-web";
import { Channelz } from "connect-admin/schemas";
import { Echo } from "../gen/test/v1/echo_pb.ts";
import { googleCall } from "../support/google-grpc-web.js";

const transports = { connect: createConnectTransport, "grpc-web": createGrpcWebTransport };

async function connectCall({ url, protocol, name, request, metadata }) {
  const seen = { messages: [] };
  const reply = createClient(Echo, transports[protocol]({ baseUrl: url }))[name](request, {
    headers: metadata,
    onHeader: (header) => seen.header = header.get("x-echo"),
    onTrailer: (trailer) => seen.trailer = trailer.get("x-echo-trailer"),
  });
  try {
    for await (const { index } of name === "unary" ? [reply] : reply) seen.messages.push(index);
  } catch (error) {
    const [detail] = error.findDetails(Echo.method.unary.output);
    seen.error = [error.message, error.metadata.get("x-error"), detail?.text];
  }
  return seen;
}

async function callsStarted({ url, token }) {
  const client = createClient(Channelz, createGrpcWebTransport({ baseUrl: url }));
  const { server } = await client.getServers({}, { headers: { authorization: `Bearer ${token}` } });
  return Number(server.at(-1).data.callsStarted);
}

function improbableCall({ url, name, request, metadata }) {
  const method = Echo.method[name];
  const descriptor = {
    service: { serviceName: Echo.typeName },
    methodName: method.name,
    responseStream: method.methodKind !== "unary",
    responseType: { deserializeBinary: (bytes) => fromBinary(method.output, bytes) },
  };
  const seen = { messages: [] };
  return new Promise((resolve) =>
    improbable.grpc.invoke(descriptor, {
      host: url,
      metadata,
      request: { serializeBinary: () => toBinary(method.input, create(method.input, request)) },
      onHeaders: (header) => seen.header = header.get("x-echo")[0],
      onMessage: ({ index }) => seen.messages.push(index),
      onEnd: (code, message, trailer) =>
        resolve({ ...seen, code, message, trailer: trailer.get("x-echo-trailer")[0] }),
    })
  );
}

Object.assign(globalThis, { callsStarted, connectCall, googleCall, improbableCall });
