export type TerminalTone = "good" | "warning" | "bad" | "dim" | "bold";

/** Text to show, which may come from a server. Only a tone can add an escape sequence to it. */
export type Span = string | { text: string; tone?: TerminalTone; alignRight?: boolean };
export type Line = Span | Span[];

const codes: Record<TerminalTone, number> = { good: 32, warning: 33, bad: 31, dim: 2, bold: 1 };

/** Control characters, line separators, and the marks that reorder text. */
export const unsafe = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const named: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
const narrow = /[\p{Mn}\p{Me}\p{Cf}]/u;
const wide = /[\p{Emoji_Presentation}\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60]/u;

export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

export function textOf(span: Span): string {
  const text = typeof span === "string" ? span : span.text;
  return text.replace(unsafe, (char) => named[char] ?? unicodeEscape(char));
}

/** How many columns the text takes. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return [...text].reduce(
    (sum, char) => sum + (narrow.test(char) ? 0 : wide.test(char) ? 2 : 1),
    0,
  );
}

/** One line for a terminal: escaped, cut to `columns`, and coloured if asked. */
export function render(line: Line, colour: boolean, columns: number = Infinity): string {
  return [line].flat().map((span) => {
    const text = cut(textOf(span), columns);
    columns -= widthOf(text);
    const tone = typeof span === "string" ? undefined : span.tone;
    return colour && tone && text ? `\x1b[${codes[tone]}m${text}\x1b[0m` : text;
  }).join("").trimEnd();
}

function cut(text: string, columns: number): string {
  if (widthOf(text) <= columns) return text;
  let kept = "";
  for (const char of text) {
    columns -= widthOf(char);
    if (columns < 1) break;
    kept += char;
  }
  return kept && `${kept}…`;
}

/** A channel's state, a health status or an xDS status, in its colour. */
export function statusSpan(text: string): Span {
  if (/^(READY|SERVING|ACKED|SYNCED)$/.test(text)) return { text, tone: "good" };
  if (/^(IDLE|SHUTDOWN|UNKNOWN)$/.test(text)) return text;
  return { text, tone: /^(CONNECTING|REQUESTED|STALE|NOT_SENT)$/.test(text) ? "warning" : "bad" };
}
