import { Code, ConnectError, type ConnectRouter, type ContextValues } from "@connectrpc/connect";
import {
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from "@connectrpc/connect-node";
import type { UniversalHandler } from "@connectrpc/connect/protocol";
import type { Cors } from "../web/cors.ts";
import { notFoundResponse } from "../web/error-response.ts";
import { answerPreflight } from "./node-cors.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { headOf, writeRefusal } from "./node-refusal.ts";

export type RequestListener = (request: NodeRequest, response: NodeResponse) => void;

export interface Routing {
  prefix: string;
  cors: Cors | undefined;
  fallback: RequestListener | undefined;
  contextValues: ((request: NodeRequest) => ContextValues) | undefined;
}

export function requestHandler(router: ConnectRouter, routing: Routing): RequestListener {
  const { prefix, cors, fallback, contextValues } = routing;
  const handlers = new Map(router.handlers.map((each) => [prefix + each.requestPath, each]));

  async function call(handler: UniversalHandler, request: NodeRequest, response: NodeResponse) {
    const answer = await handler(
      universalRequestFromNodeRequest(request, response, undefined, contextValues?.(request)),
    );
    if (!cors) return universalResponseToNodeResponse(answer, response);
    const header = new Headers(answer.header);
    const added = cors.responseHeaders(request.headers.origin, header.keys());
    for (const [name, value] of Object.entries(added)) header.append(name, value);
    return universalResponseToNodeResponse({ ...answer, header }, response);
  }

  return (request, response) => {
    const path = request.url?.split("?", 1)[0] ?? "";
    const handler = handlers.get(path);
    if (handler === undefined && fallback) return fallback(request, response);
    if (cors && answerPreflight(cors, request, response)) return;
    if (handler === undefined) {
      return void writeRefusal(request, response, notFoundResponse(headOf(request), path), cors);
    }
    call(handler, request, response).catch((reason) => {
      if (ConnectError.from(reason).code !== Code.Aborted) console.error(reason);
    });
  };
}
