/**
 * Links a call to its socket when the adapter is the app's own: plain, Express or Fastify.
 *
 * Middleware may pause a request for any time, so its arrival does not tell when its call begins.
 * But an adapter must copy the request's `httpVersion` into the request that Connect's handlers take,
 * and it then calls the handler without a pause. So each read of that property offers the connection
 * to a handler that is called for the same URL before any other code can run.
 */
import { handover, takenKey } from "../../observe/connection.ts";
import { isTls } from "../net/socket-details.ts";
import type { NodeRequest } from "./node-http.ts";
import { socketOf } from "./server-sockets.ts";

/** One for each version, so that all requests of a version keep one shape in the engine. */
const accessors = new Map<string, PropertyDescriptor>();

export function offerToAdapter(request: NodeRequest): void {
  const { httpVersion } = request;
  if (!accessors.has(httpVersion)) accessors.set(httpVersion, offeringAccessor(httpVersion));
  Object.defineProperty(request, "httpVersion", accessors.get(httpVersion)!);
}

/** Whether a handler of an observed router has taken the request's connection. */
export function reachedHandler(request: NodeRequest): boolean {
  return takenKey in request;
}

function offeringAccessor(httpVersion: string): PropertyDescriptor {
  return {
    configurable: true,
    get(this: NodeRequest): string {
      offer(this);
      return httpVersion;
    },
    set(this: NodeRequest, value: string): void {
      Object.defineProperty(this, "httpVersion", { value, writable: true });
    },
  };
}

function offer(request: NodeRequest): void {
  const connection = socketOf(request);
  if (connection === undefined) return void withdraw();
  const authority = "authority" in request ? request.authority : request.headers.host;
  const origin = `${isTls(connection.raw) ? "https" : "http"}://${authority}`;
  handover().next = { origin, path: request.url ?? "", connection, request };
  // A router that nobody observes does not take the connection.
  settled.then(withdraw);
}

const settled = Promise.resolve();

function withdraw(): void {
  handover().next = undefined;
}
