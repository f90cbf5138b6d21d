import { script, scriptHash, style, styleHash } from "../../gen/console.ts";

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

/**
 * The whole console as one response. The page cannot know below which prefix it is mounted, so it is
 * told how many segments `path` has, and takes as many off its own address to find the services.
 */
export function consolePage(
  path: string,
): { header: Headers; bytes: Uint8Array } {
  const depth = path.split("/").filter(Boolean).length;
  const bytes = new TextEncoder().encode(`<!doctype html>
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
  const header = new Headers({
    "content-type": "text/html; charset=utf-8",
    "content-length": String(bytes.length),
    "content-security-policy": policy,
    "cache-control": "no-cache",
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
  });
  return { header, bytes };
}
