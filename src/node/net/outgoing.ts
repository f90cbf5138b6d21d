/** One request to a server, as its sender sees it on either version of HTTP. */
import type { IncomingHttpHeaders } from "node:http";
import type { Duplex } from "node:stream";
import type { Fields } from "../../protocol/status.ts";

export interface OutgoingHead {
  method: string;
  /** The path with its query. */
  target: string;
  /** The request takes this object over, and may add to it. */
  headers: Fields;
}

/** Once a request has ended, failed or been cancelled, its methods do nothing. */
export interface OutgoingRequest {
  /** False asks for a pause until the follower is told `drained`. */
  write(chunk: Uint8Array): boolean;
  end(): void;
  /** Stops the request, and tells its follower nothing more. */
  cancel(): void;
  /** Holds back the response's data, and with it the server. */
  pause(): void;
  resume(): void;
}

/** Why a request has no whole response. */
export type RequestFailure =
  /** No connection could be made, or the one that carried the request is gone. */
  | { kind: "lost"; cause: Error }
  /** The server reset the stream with this HTTP/2 code. With 0, it ended it too early. */
  | { kind: "reset"; code: number }
  /** The runtime would not send the request, or a check before it threw. */
  | { kind: "unsendable"; cause: unknown };

/** Whoever made a request. It is told of exactly one of `ended` and `failed`, unless it cancels. */
export interface ResponseFollower {
  /** With `isLast`, the headers are the whole response: gRPC's Trailers-Only form. */
  responded(status: number, headers: IncomingHttpHeaders, isLast: boolean): void;
  data(chunk: Uint8Array): void;
  drained(): void;
  ended(trailers: IncomingHttpHeaders | undefined): void;
  failed(failure: RequestFailure): void;
}

/** Sees each attempt of a request on the wire, to count it. */
export interface WireTap {
  /** The request waits, because the connection is at its server's limit of streams. */
  queued(connection: Duplex, streamLimit: number): void;
  /** An attempt begins. */
  placed(connection: Duplex): void;
  sent(chunk: Uint8Array): void;
  responded(status: number): void;
  received(chunk: Uint8Array): void;
  /** The attempt is over. It is whole if the server ended its response. */
  closed(isWhole: boolean): void;
}

/** The connections to one server. */
export interface Connections {
  send(head: OutgoingHead, follower: ResponseFollower, tap?: WireTap): OutgoingRequest;
  /** Drops every connection. Requests in flight, and later ones, fail with `reason`. */
  close(reason: Error): unknown;
}

/** Is told what becomes of the connections to one server. `raw` stands for a connection. */
export interface ConnectionWatcher {
  /** An attempt to connect begins. */
  dialling(): void;
  /** TCP and TLS are up. */
  connected(raw: Duplex, session?: object): void;
  /** The connection takes requests. */
  ready(raw: Duplex): void;
  /** An attempt to connect has failed. */
  failed(cause: string): void;
  /** A connection takes no more requests, or with no `raw`, an attempt was given up. */
  retired(raw: Duplex | undefined, isOrderly: boolean, cause: string): void;
  /** The server has sent nothing since `since`, not even a ping's answer. Unset when it does again. */
  silent(raw: Duplex, since: number | undefined): void;
  closed(raw: Duplex): void;
}
