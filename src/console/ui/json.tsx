import type { JsonValue } from "@bufbuild/protobuf";
import type { VNode } from "preact";

/** Longer text is shown without colour, which costs an element for each token. */
const maxColoured = 100_000;
const tokens = /("(?:[^"\\]|\\.)*":?|-?\d[\d.e+-]*|true|false|null)/;

export function Json({ value }: { value: JsonValue }): VNode {
  const text = JSON.stringify(value, null, 2);
  const parts = text.length > maxColoured ? [text] : text.split(tokens);
  return (
    <pre class="json" tabIndex={0}>
      {parts.map((part, at) => at % 2 ? <span key={at} class={kindOf(part)}>{part}</span> : part)}
    </pre>
  );
}

function kindOf(token: string): string {
  return token.endsWith(":") ? "key" : token.startsWith('"') ? "string" : "literal";
}
