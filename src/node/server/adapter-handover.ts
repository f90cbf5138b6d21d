/** Links a call to its socket when the adapter is the app's own: plain, Express or Fastify. */
import { handover } from "../../observe/connection.ts";
import type { NodeRequest } from "./node-http.ts";
import { socketOf } from "./server-sockets.ts";
import { isTls } from "../net/socket-details.ts";

/**
 * Middleware may pause a request for any time, so its arrival does not tell when its call begins.
 * But each of Connect's adapters adds one listener to the request, to abort the call with, and then
 * calls the handler without a pause. That listener is known by the properties that it uses, which
 * survive minifying. Should it change, calls lose their link, and never get a wrong one.
 */
const abortListener =
  /\.stream\.rstCode\)[^]*\.abort\(|\.off\(.error.[^]*\.off\(.close.[^]*\.abort\(/;

/** Comparing with the last match is much cheaper than the pattern. */
let lastMatch: string | undefined;

export function offerToAdapter(request: NodeRequest): void {
  request.on("newListener", onNewListener);
}

function onNewListener(this: NodeRequest, event: string, listener: () => void): void {
  if (event !== "close" && event !== "error") return;
  const source = listener.toString();
  if (source !== lastMatch && !abortListener.test(source)) return;
  lastMatch = source;
  const connection = socketOf(this);
  if (connection === undefined) return;
  const authority = "authority" in this ? this.authority : this.headers.host;
  const origin = `${isTls(connection.raw) ? "https" : "http"}://${authority}`;
  handover().next = { origin, path: this.url ?? "", connection };
  // A router that nobody observes does not take the connection.
  Promise.resolve().then(withdraw);
}

function withdraw(): void {
  handover().next = undefined;
}
