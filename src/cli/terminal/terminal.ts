import { formatCount } from "../../inspect/format.ts";
import { type Line, render, unicodeEscape, unsafe } from "./text.ts";

/** The parts of `process` that the command line uses. */
export type Io = Pick<NodeJS.Process, "stdin" | "stdout" | "stderr" | "env" | "on" | "off">;

const progressIntervalMs = 100;
const stopSignals = ["SIGINT", "SIGTERM"] as const;

/** All output goes through here, so nothing from a server reaches the terminal unescaped. */
export class Terminal {
  private readonly stopping = new AbortController();
  private listening = false;
  private entities = 0;
  private progressAt = Date.now();
  private progressShown = false;

  constructor(readonly io: Io) {}

  /** Whether a person watches `stream` on a terminal that takes escape sequences. */
  isInteractive(stream: "stdout" | "stderr"): boolean {
    return this.io[stream].isTTY === true && this.io.env.TERM !== "dumb";
  }

  get colour(): boolean {
    return this.isInteractive("stdout") && !this.io.env.NO_COLOR;
  }

  print(lines: Line[]): void {
    this.write("stdout", lines.map((line) => `${render(line, this.colour)}\n`).join(""));
  }

  json(value: unknown, indent: number = 2): void {
    const text = JSON.stringify(
      value,
      (_, each) => typeof each === "bigint" ? `${each}` : each,
      indent,
    );
    this.write("stdout", `${text.replace(unsafe, (c) => c === "\n" ? c : unicodeEscape(c))}\n`);
  }

  /** A remark that is no part of the result. */
  note(text: string): void {
    this.write("stderr", `${render(text, false)}\n`);
  }

  /** Tokens are masked, because a message may quote a mistyped command that holds one. */
  error(message: string): void {
    this.note(`connect-admin: ${message.replace(/([#?&]|--)token=[^\s'",]+/g, "$1token=...")}`);
  }

  write(stream: "stdout" | "stderr", text: string): void {
    this.clearProgress();
    this.io[stream].write(text);
  }

  /** Counts the entities of a walk. A quick one shows nothing. */
  readonly onProgress = (count: number): void => {
    this.entities += count;
    if (!this.isInteractive("stderr") || Date.now() - this.progressAt < progressIntervalMs) return;
    this.progressAt = Date.now();
    this.progressShown = true;
    this.io.stderr.write(`\rReading channelz: ${formatCount(this.entities)} entities\x1b[K`);
  };

  /** For a command that runs until it is stopped: aborts at Ctrl-C, SIGTERM or `stop()`. */
  untilStopped(): AbortSignal {
    if (!this.listening) stopSignals.forEach((name) => this.io.on(name, this.stop));
    this.listening = true;
    return this.stopping.signal;
  }

  /** After this a signal has its usual effect again, so a second Ctrl-C ends the process. */
  readonly stop = (): void => {
    if (this.listening) stopSignals.forEach((name) => this.io.off(name, this.stop));
    this.listening = false;
    this.stopping.abort();
  };

  close(): void {
    this.clearProgress();
    this.stop();
  }

  private clearProgress(): void {
    if (this.progressShown) this.io.stderr.write("\r\x1b[K");
    this.progressShown = false;
  }
}
