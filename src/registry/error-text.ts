/** Makes the message of an error safe to keep. */
import { clip } from "./clip.ts";

/** The search covers more than is kept, so that the cut cannot split a secret from its marker. */
const maxSearched = 2048;

/** The ways in which runtimes and libraries quote a credential or a payload, and what is kept. */
const redactions: [RegExp, string][] = [
  // Node's Headers: `Headers.set: "VALUE" is an invalid header value.`
  [/(Headers\.\w+: |Headers constructor: )?".*" is an (invalid header \w+)\.?/s, "$1$2"],
  // Node's Headers, for a value so long that its end lies beyond the search.
  [/(Headers(?:\.\w+| constructor)): ".*/s, "$1: invalid header value"],
  // Deno: `Invalid header value: "VALUE"`.
  [/(invalid header (?:value|name))\W{1,3}["'].*/is, "$1"],
  // Bun: `Header 'NAME' has invalid value: 'VALUE'`.
  [/(header '[^']*' has invalid value):.*/is, "$1"],
  // Browsers: `'VALUE' is not a valid HTTP header field value`.
  [/'[^']*' is not a valid (HTTP header field \w+)/s, "invalid $1"],
  // node:http and node:http2: `Invalid value "VALUE" for header "NAME"`.
  [/(invalid value) ".*" (for header)/is, "$1 $2"],
  // node:http: `Header name must be a valid HTTP token ["TEXT"]`.
  [/(must be a valid HTTP token) \[.*/s, "$1"],
  // grpc-js: `Metadata string value "VALUE" contains illegal characters`.
  [/(metadata (?:string value|key)) ".*?(" contains|$)/is, '$1 "…$2'],
  // `fetch` quotes a URL that it refuses, with its password and its query.
  [/:\/\/\S*@/g, "://"],
  [/(:\/\/[^\s?]{1,500}\?)[^\s"']+/g, "$1…"],
  // JSON.parse quotes the text around the fault, which may be a payload.
  [/(?:\.\.\.)?".*"(?:\.\.\.)? (is not valid JSON)/s, "the text $1"],
  // A credential that anything else quotes with its scheme.
  [/\b(bearer|basic) +(?![a-z]+\b(?![-.+/=~]\S))[\w.~+/=-]{8,}/gi, "$1 …"],
];

/** One cheap test spares nearly every message the patterns. */
const mayQuote = /header|metadata|token|:\/\/|valid JSON|bearer|basic/i;

let last = { given: "", kept: "" };

/** The message without the credentials that a runtime quotes in it, cut to a safe length. */
export function errorText(message: string): string {
  // Failures come in runs of one message.
  if (message === last.given) return last.kept;
  let text = message.slice(0, maxSearched);
  if (mayQuote.test(text)) {
    for (const [pattern, kept] of redactions) text = text.replace(pattern, kept);
  }
  const kept = clip(text);
  // Only a message that is kept whole is remembered, so that no secret stays in memory for it.
  if (kept === message) last = { given: kept, kept };
  return kept;
}
