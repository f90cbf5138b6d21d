/** The parts of Node's `process` that the core may use. Deno and Bun have them too. */
export interface ProcessLike {
  getBuiltinModule?(name: string): unknown;
  readonly versions?: Record<string, string | undefined>;
  readonly pid?: number;
  /** Set in a process that has a channel to its parent. */
  readonly send?: unknown;
  readonly execArgv?: string[];
  cpuUsage?(): { user: number; system: number };
  memoryUsage?(): { rss: number; heapUsed: number };
  constrainedMemory?(): number | undefined;
}

export function runtimeProcess(): ProcessLike | undefined {
  return (globalThis as { process?: ProcessLike }).process;
}

/**
 * One of Node's modules, or undefined where the runtime lacks it. The core asks for these and does
 * not import them, because it also runs where there are none.
 */
export function builtinModule<Module>(name: string): Module | undefined {
  try {
    return runtimeProcess()?.getBuiltinModule?.(`node:${name}`) as Module | undefined;
  } catch {
    return undefined;
  }
}
