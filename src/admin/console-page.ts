import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { script, scriptHash, style, styleHash } from "../../gen/console.ts";
import type { Body } from "../protocol/body.ts";
import { inWorkerd } from "../runtime/workerd.ts";

const policy = [
  "default-src 'none'",
  `script-src '${scriptHash}'`,
  `style-src '${styleHash}'`,
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const pageHeaders = {
  "content-type": "text/html; charset=utf-8",
  "vary": "accept-encoding",
  "content-security-policy": policy,
  "cache-control": "no-cache",
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
};

/** A reader that stalls makes its adapter hold one piece of the page, at the most. */
const pieceBytes = 16 * 1024;

/** Anyone may ask for the page, so all readers share one copy of each form. The key is its depth. */
const pages = new Map<number, { plain: Uint8Array<ArrayBuffer>; gzipped?: Promise<Uint8Array> }>();

/** The whole console as one response. */
export async function consolePage(
  path: string,
  acceptEncoding: string,
): Promise<UniversalServerResponse> {
  const depth = path.split("/").filter(Boolean).length;
  const page = pages.get(depth) ?? { plain: renderPage(depth) };
  pages.set(depth, page);
  // workerd compresses a response itself, and would do so twice.
  const isGzipped = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(acceptEncoding) && !inWorkerd() &&
    typeof CompressionStream === "function";
  const bytes = isGzipped ? await (page.gzipped ??= gzip(page.plain)) : page.plain;
  const header = new Headers({ ...pageHeaders, "content-length": String(bytes.length) });
  if (isGzipped) header.set("content-encoding", "gzip");
  return { status: 200, header, body: inPieces(bytes) };
}

async function gzip(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  const compressed = new Blob([bytes]).stream().pipeThrough(new CompressionStream("gzip"));
  return new Uint8Array(await new Response(compressed).arrayBuffer());
}

async function* inPieces(bytes: Uint8Array): Body {
  for (let at = 0; at < bytes.length; at += pieceBytes) yield bytes.subarray(at, at + pieceBytes);
}

/**
 * The page cannot know below which prefix it is mounted. So it is told how many segments its path
 * has, and takes as many off its own address to find the services.
 */
function renderPage(depth: number): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`<!doctype html>
<html lang="en" data-depth="${depth}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>connect-admin</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<noscript>The connect-admin console needs JavaScript.</noscript>
<script>${script}</script>
</body>
</html>
`);
}
