export const maxTextLength = 256;

const encoder = /* @__PURE__ */ new TextEncoder();
const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });

/** Cuts text that came from outside to a length that is safe to keep. */
export function clip(text: string, maxLength: number = maxTextLength): string {
  if (text === "") return text;
  const kept = text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
  // Re-encoding mends a split surrogate pair, and frees the longer string that a slice would pin.
  return decoder.decode(encoder.encode(kept));
}
