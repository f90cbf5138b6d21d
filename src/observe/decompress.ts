import { builtinModule } from "../runtime/builtin-module.ts";

const zlibFunctions: Record<string, string> = {
  gzip: "gunzipSync",
  deflate: "inflateSync",
  br: "brotliDecompressSync",
  zstd: "zstdDecompressSync",
};

/**
 * Reads back a status that this server has just compressed. A router keeps its codecs to itself, so
 * the runtime's own are used. Rejects for an encoding that the runtime lacks.
 */
export async function decompress(encoding: string, bytes: Uint8Array): Promise<Uint8Array> {
  const zlib = builtinModule<Record<string, (bytes: Uint8Array) => Uint8Array>>("zlib");
  const inflate = zlib?.[zlibFunctions[encoding]];
  if (inflate) return inflate(bytes);
  const format = (encoding === "br" ? "brotli" : encoding) as "gzip";
  const plain = new Blob([bytes.slice()]).stream().pipeThrough(new DecompressionStream(format));
  return new Uint8Array(await new Response(plain).arrayBuffer());
}
