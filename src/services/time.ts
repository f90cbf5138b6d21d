import type { Duration, Timestamp } from "@bufbuild/protobuf/wkt";

/** Unset for 0, which the registry uses for never and not known. */
export function toTimestamp(epochMs: number): Timestamp | undefined {
  if (epochMs === 0) return undefined;
  const seconds = Math.floor(epochMs / 1000);
  const nanos = Math.floor((epochMs - seconds * 1000) * 1e6);
  return { $typeName: "google.protobuf.Timestamp", seconds: BigInt(seconds), nanos };
}

export function toDuration(ms: number): Duration {
  const seconds = Math.floor(ms / 1000);
  const nanos = Math.floor((ms - seconds * 1000) * 1e6);
  return { $typeName: "google.protobuf.Duration", seconds: BigInt(seconds), nanos };
}
