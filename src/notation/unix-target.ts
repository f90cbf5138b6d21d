/** The path in "unix:PATH" or "unix:///PATH" (gRPC's doc/naming.md). Undefined for all else. */
export function unixPathOf(target: string): string | undefined {
  return /^unix:(?:\/\/(?=\/))?(.+)$/s.exec(target)?.[1];
}
