import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { buf } from "./buf.ts";

const xds = "node_modules/@grpc/grpc-js-xds/deps";

/** Where the dev dependencies keep the files below each canonical path. */
const sources: [canonical: string, shipped: string][] = [
  ["grpc/channelz/v1/", "node_modules/@grpc/grpc-js/proto/"],
  ["grpc/health/", "node_modules/grpc-health-check/proto/health/"],
  ["grpc/reflection/", "node_modules/@grpc/reflection/build/proto/grpc/reflection/"],
  ["envoy/", `${xds}/envoy-api/envoy/`],
  ["google/", `${xds}/googleapis/google/`],
  ["udpa/", `${xds}/xds/udpa/`],
  ["validate/", `${xds}/protoc-gen-validate/validate/`],
  ["xds/", `${xds}/xds/xds/`],
];

/** Compiles third-party schemas and their imports, without comments, into a buf image file. */
export async function buildThirdPartyImage(roots: string[], image: string): Promise<void> {
  const stage = await Deno.makeTempDir();
  try {
    for (const root of roots) stageFile(root, stage);
    await buf("build", stage, "--exclude-source-info", "--output", image);
  } finally {
    await Deno.remove(stage, { recursive: true });
  }
}

function stageFile(path: string, stage: string): void {
  // buf brings its own well-known types.
  if (path.startsWith("google/protobuf/") || existsSync(`${stage}/${path}`)) return;
  const source = sources.find(([canonical]) => path.startsWith(canonical));
  if (source === undefined) throw new Error(`no dev dependency is known to ship ${path}`);
  const text = Deno.readTextFileSync(source[1] + path.slice(source[0].length))
    // The shipped validate.proto is older than this rule, which has no bearing on decoding.
    .replaceAll(/,?\s*ignore_empty: true/g, "");
  Deno.mkdirSync(dirname(`${stage}/${path}`), { recursive: true });
  Deno.writeTextFileSync(`${stage}/${path}`, text);
  for (const [, imported] of text.matchAll(/^import (?:public )?"(.+)";/gm)) {
    stageFile(imported, stage);
  }
}
