/** Runs in Chromium: a page that calls Echo through connect-web. */
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { Echo } from "../gen/test/v1/echo_pb.ts";

const transports = { "connect": createConnectTransport, "grpc-web": createGrpcWebTransport };

globalThis.callEcho = async ({ protocol, baseUrl, headers }) => {
  const client = createClient(Echo, transports[protocol]({ baseUrl }));
  return (await client.unary({}, { headers })).text;
};
