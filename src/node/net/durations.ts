import { setTimeout } from "node:timers";
import { maxTimerMs } from "../../runtime/timer-limit.ts";

/** Throws unless the option is a number of milliseconds, from `least` to Infinity. */
export function checkMs(name: string, value: number, least: number): void {
  if (typeof value !== "number" || !(value >= least)) {
    throw new TypeError(`${name} must be ${least} or more milliseconds, but is ${value}`);
  }
}

/** `setTimeout`, but a delay too long for it means never. */
export function after(ms: number, action: () => void): NodeJS.Timeout | undefined {
  return ms <= maxTimerMs ? setTimeout(action, ms) : undefined;
}
