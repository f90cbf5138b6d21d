import type { Transport } from "@connectrpc/connect";
import type { Instance } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { CliError } from "../errors.ts";

/** One process, live or in a dump. The commands read both alike. */
export interface Source {
  /** The id that the process gives itself, or else its address. It is unique in a fleet. */
  id: string;
  /** What to call it in output: its address if it has one to itself, and else its host and pid. */
  label: string;
  /** The label of the target that led to it. */
  target: string;
  /** Unset for an older connect-admin, and for another library. */
  identity?: Instance;
  /** Whether it is known to run connect-admin. */
  isOurs: boolean;
  isDump: boolean;
  /** For admin calls, with the user's credentials. No other process's answer comes out of it. */
  transport: Transport;
  /** For the app's own methods, with none of them. A dump has no such thing. */
  appTransport?: Transport;
  /** Set if gRPC lost its trailers on the way: the protocol that got through instead. */
  fellBackTo?: string;
  /** Set behind a balancer that chooses for each request: about how many it takes to get one here. */
  triesPerCall?: number;
  /** For a dump, when it was made. */
  now(): number;
}

/** A process that is known or expected to exist, and could not be read. */
export interface Absentee {
  label: string;
  target: string;
  error: CliError;
}

/** What was found at an address or a target, or in a dump. */
export interface Attendance {
  sources: Source[];
  absentees: Absentee[];
}
