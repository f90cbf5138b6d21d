export const maxTextLength = 256;

/** Cuts text that came from outside to a length that is safe to keep. */
export function clip(text: string, maxLength: number = maxTextLength): string {
  const kept = text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text;
  // Re-encoding mends a split surrogate pair, and frees the longer string that a slice would pin.
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(new TextEncoder().encode(kept));
}
