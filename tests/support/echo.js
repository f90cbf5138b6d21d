import { Code, ConnectError } from "@connectrpc/connect";
import { Echo } from "../gen/test/v1/echo_pb.ts";

export { Echo };

function pause(signal, ms) {
  return new Promise((resolve, reject) => {
    const timer = ms === undefined ? undefined : setTimeout(done, ms);
    function done() {
      clearTimeout(timer);
      signal.removeEventListener("abort", done);
      if (signal.aborted) reject(ConnectError.from(signal.reason, Code.Canceled));
      else resolve();
    }
    signal.addEventListener("abort", done);
    if (signal.aborted) done();
  });
}

/** Copies the request's x-echo metadata to the response's header and trailer. */
function echoMetadata(context) {
  for (const name of ["x-echo", "x-echo-bin"]) {
    const value = context.requestHeader.get(name);
    if (value === null) continue;
    context.responseHeader.set(name, value);
    context.responseTrailer.set(name.replace("echo", "echo-trailer"), value);
  }
}

async function end(request, context) {
  if (request.hang) await pause(context.signal);
  if (request.failCode) {
    const detail = { desc: Echo.method.unary.output, value: { text: "detail" } };
    throw new ConnectError(request.text, request.failCode, { "x-error": "yes" }, [detail]);
  }
}

async function unary(request, context) {
  echoMetadata(context);
  if (request.delayMs) await pause(context.signal, request.delayMs);
  await end(request, context);
  return { text: request.text };
}

/** Does what each request asks: see tests/protos/test/v1/echo.proto. Web standards only. */
export const echo = {
  unary,
  cacheable: unary,
  async *serverStream(request, context) {
    echoMetadata(context);
    for (let index = 0; index < request.count; index++) {
      if (request.delayMs) await pause(context.signal, request.delayMs);
      yield { text: request.text, index };
    }
    await end(request, context);
  },
  async clientStream(requests, context) {
    echoMetadata(context);
    const texts = [];
    for await (const request of requests) {
      await end(request, context);
      texts.push(request.text);
    }
    return { text: texts.join(""), index: texts.length };
  },
  async *bidi(requests, context) {
    echoMetadata(context);
    let index = 0;
    for await (const request of requests) {
      await end(request, context);
      yield { text: request.text, index: index++ };
    }
  },
};
