export function consolePage(_path: string): { header: Headers; bytes: Uint8Array } {
  throw new Error("the console is not built");
}
