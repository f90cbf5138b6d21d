/** Reads "name: value" lines. Throws for the first line that gRPC would not accept. */
export function parseMetadata(text: string): [name: string, value: string][] {
  return text.split(/\r?\n/).flatMap((line, index): [string, string][] => {
    if (line.trim() === "") return [];
    const [, name, value] = /^\s*([\w.-]+)\s*:([\t -~]*)$/.exec(line) ?? [];
    if (name) return [[name.toLowerCase(), value.trim()]];
    throw new Error(`line ${index + 1} of the metadata must be "name: value", in ASCII`);
  });
}
