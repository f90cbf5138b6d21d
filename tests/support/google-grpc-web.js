/** Google's grpc-web client for the Echo service, to be bundled for a browser. */
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { GrpcWebClientBase, MethodDescriptor } from "grpc-web";
import { Echo } from "../gen/test/v1/echo_pb.ts";

/**
 * Calls `Echo.method[name]`, and resolves with the events in order, as `[name, value]`. `format` is
 * "text" or "binary". With `cancelAfter`, it cancels once it has that many messages.
 */
export function googleCall({ url, format, name, request, metadata = {}, cancelAfter }) {
  const method = Echo.method[name];
  const path = `/${Echo.typeName}/${method.name}`;
  const descriptor = new MethodDescriptor(
    path,
    method.methodKind,
    Object,
    Object,
    (message) => toBinary(method.input, create(method.input, message)),
    (bytes) => fromBinary(method.output, bytes),
  );
  const client = new GrpcWebClientBase({ format });
  return new Promise((resolve) => {
    const events = [];
    // The events of one response fire in one task, so the next task has them all.
    const settle = () => setTimeout(() => resolve(events));
    const onData = ({ text, index }) => {
      events.push(["data", { text, index }]);
      if (index + 1 !== cancelAfter) return;
      stream.cancel();
      settle();
    };
    const onError = ({ code, message, metadata }) => {
      events.push(["error", { code, message, metadata }]);
      settle();
    };
    const stream = method.methodKind === "unary"
      ? client.rpcCall(url + path, request, metadata, descriptor, (error, response) => {
        if (error) onError(error);
        else onData(response);
      })
      : client.serverStreaming(url + path, request, metadata, descriptor)
        .on("data", onData).on("error", onError);
    stream.on("metadata", (value) => events.push(["metadata", value]));
    stream.on("status", (value) => events.push(["status", value]));
    stream.on("end", () => {
      events.push(["end"]);
      settle();
    });
  });
}
