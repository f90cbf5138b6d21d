/** What handlers and interceptors threw, grouped by class and place. */
import { type Call, type CallRecord, recordOf } from "./call-record.ts";
import { readClock, tickOf } from "./clock.ts";
import { processState } from "./process-state.ts";
import { WindowCounts } from "./window-counts.ts";

const maxGroups = 100;
const maxMethodsOfGroup = 20;

export type Thrower = "handler" | "stream" | "interceptor";

export interface StackFrame {
  readonly function: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly isApp: boolean;
}

/** One error of a chain of causes. Its text is cut, and free of quoted credentials. */
export interface ThrownError {
  readonly type: string;
  readonly message: string;
  readonly code: string;
  readonly stack: readonly StackFrame[];
}

export interface Thrown {
  /** The error, and then its causes. */
  chain: readonly ThrownError[];
  /** The first frame in the app's own code, of the deepest error that has one. */
  place: StackFrame | undefined;
  thrower: Thrower;
  /** The outgoing call whose failure is in the chain, if one is. */
  failedDependency: CallRecord | undefined;
}

export interface ThrownGroup {
  readonly id: string;
  latest: Thrown;
  count: number;
  readonly recent: WindowCounts;
  readonly firstAt: number;
  lastAt: number;
  readonly byMethod: Map<string, number>;
  lastCall: CallRecord | undefined;
}

/** By id. Messages are no part of an id, so an error with ever new messages is still one group. */
export const thrownGroups: () => Map<string, ThrownGroup> = processState("thrown", () => new Map());

export function recordThrown(call: Call, thrown: Thrown): void {
  const id = hashOf(keyOf(call, thrown));
  const group = thrownGroups().get(id) ?? addGroup(id, thrown);
  const { name } = call.method;
  call.thrownId = group.id;
  call.stats.thrown++;
  group.latest = thrown;
  group.count++;
  group.recent.add(tickOf(readClock()), 0);
  group.lastAt = Date.now();
  group.lastCall = recordOf(call);
  if (group.byMethod.has(name) || group.byMethod.size < maxMethodsOfGroup) {
    group.byMethod.set(name, (group.byMethod.get(name) ?? 0) + 1);
  }
  call.span?.thrown(thrown.chain);
}

/** A call throws before it has its status, so its group takes a new record of it at its end. */
export function throwerEnded(call: Call): void {
  const group = thrownGroups().get(call.thrownId);
  if (group?.lastCall?.id === call.id) group.lastCall = recordOf(call);
}

/** An error with no place in the app's code is told apart by its first frame and its method. */
function keyOf(call: Call, { chain, place, failedDependency }: Thrown): string {
  const root = chain.at(-1)!;
  const callee = failedDependency?.stats;
  const frame = place ?? root.stack[0];
  const where = frame ? `${frame.file}:${frame.line}:${frame.column}` : "";
  const method = place ? "" : call.stats.name;
  // How a backend fails may change from call to call, and the fault stays the same.
  if (callee) return `${chain[0].type} ${where} ${method} ${callee.name} ${callee.target}`;
  return `${chain[0].type} ${where} ${method} ${root.type}`;
}

function addGroup(id: string, latest: Thrown): ThrownGroup {
  const groups = thrownGroups();
  if (groups.size === maxGroups) {
    const [stalest] = [...groups].reduce((a, b) => b[1].lastAt < a[1].lastAt ? b : a);
    groups.delete(stalest);
  }
  const group: ThrownGroup = {
    id,
    latest,
    count: 0,
    recent: new WindowCounts(1),
    firstAt: Date.now(),
    lastAt: 0,
    byMethod: new Map(),
    lastCall: undefined,
  };
  groups.set(id, group);
  return group;
}

/** 32-bit FNV-1a, as 8 hex digits. */
function hashOf(text: string): string {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, "0");
}
