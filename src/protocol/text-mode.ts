import type { UniversalHandlerFn, UniversalServerRequest } from "@connectrpc/connect/protocol";
import { Base64Decoder, encodeBase64Chunk } from "./base64-stream.ts";
import { type Body, interceptBody } from "./body.ts";
import { answerAtOnce, isByteStream, type Wire, wireOfRequest } from "./wire.ts";

/** A request that has been turned from gRPC-Web text into binary says so. */
export interface DecodedRequest extends UniversalServerRequest {
  wasText?: true;
}

/** PROTOCOL-WEB.md: a client may also send binary and ask for text with `accept`. */
export function answersInText(wire: Wire, accept: string | null | undefined): boolean {
  return wire === "grpc-web-text" ||
    wire === "grpc-web" && /^application\/grpc-web-text/i.test(accept ?? "");
}

/** Serves gRPC-Web text with a handler that knows only binary gRPC-Web. */
export function textModeLayer(next: UniversalHandlerFn): UniversalHandlerFn {
  return (request) => {
    const wire = wireOfRequest(request);
    if (wire !== "grpc-web" && wire !== "grpc-web-text") return next(request);
    if (!answersInText(wire, request.header.get("accept"))) return next(request);
    const decoder = new Base64Decoder();
    return next(wire === "grpc-web" ? request : decodeRequest(request, decoder)).then(
      (response) => {
        if (decoder.failed) answerAtOnce(request, response);
        const type = response.header?.get("content-type");
        if (!type?.startsWith("application/grpc-web") || response.body === undefined) {
          return response;
        }
        response.header!.set("content-type", type.replace("grpc-web", "grpc-web-text"));
        return { ...response, body: encodeBody(response.body) };
      },
    );
  };
}

function decodeRequest(request: UniversalServerRequest, decoder: Base64Decoder): DecodedRequest {
  const header = new Headers(request.header);
  header.set("content-type", header.get("content-type")!.replace(/-text/i, ""));
  header.delete("content-length");
  const body = isByteStream(request.body) ? decodeBody(request.body, decoder) : request.body;
  return { ...request, header, body, wasText: true };
}

function decodeBody(body: Body, decoder: Base64Decoder): Body {
  return interceptBody(body, async (source) => {
    const result = await source.next();
    if (!result.done) return { value: decoder.push(result.value) };
    decoder.end();
    return result;
  });
}

function encodeBody(body: Body): Body {
  return interceptBody(body, async (source) => {
    const result = await source.next();
    return result.done ? result : { value: encodeBase64Chunk(result.value) };
  });
}
