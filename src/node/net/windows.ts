/**
 * The flow-control windows that our end of an HTTP/2 connection grants. HTTP/2's own 64 KiB would
 * limit each round trip to that much.
 */
import type { Http2Session } from "node:http2";

const kibibyte = 1024;
const connectionBytes = 16 * 1024 * kibibyte;

/**
 * A stream whose reader has stalled holds up to its window in memory, so the window shrinks as a
 * connection carries more streams. The widest lets gRPC's largest default message, 4 MiB, pass in one
 * round trip.
 */
const steps = [
  { maxStreams: 16, bytes: 5 * 1024 * kibibyte },
  { maxStreams: 64, bytes: 1024 * kibibyte },
  { maxStreams: 256, bytes: 256 * kibibyte },
  { maxStreams: Infinity, bytes: 64 * kibibyte },
];
/** A window widens again no sooner than this, so that a busy connection does not swing to and fro. */
const holdMs = 1000;

/** The value of `settings.initialWindowSize` for a new session. */
export const widestStreamWindow: number = steps[0].bytes;

/** A session with no more streams than this keeps that window. */
export const maxWidestStreams: number = steps[0].maxStreams;

export function widenConnectionWindow(session: Http2Session): void {
  if (!session.destroyed) session.setLocalWindowSize(connectionBytes);
}

/** Keeps the window of a session's streams in step with their number. */
export class StreamWindow {
  private step = 0;
  private neededAt = 0;

  constructor(private readonly session: Http2Session) {}

  /** Call it as a stream opens. */
  fit(openStreams: number): void {
    if (this.step === 0 && openStreams <= maxWidestStreams) return;
    const step = steps.findIndex(({ maxStreams }) => openStreams <= maxStreams);
    const now = performance.now();
    if (step >= this.step) this.neededAt = now;
    const { session } = this;
    if (step === this.step || session.closed || session.destroyed) return;
    // Node ends a session that has ten SETTINGS unanswered, so only a narrowing may add to them.
    if (step < this.step && (now - this.neededAt < holdMs || session.pendingSettingsAck)) return;
    this.step = step;
    this.neededAt = now;
    session.settings({ initialWindowSize: steps[step].bytes });
  }
}
