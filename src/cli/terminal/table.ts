import { formatCount } from "../../inspect/format.ts";
import { type Line, type Span, type TerminalTone, textOf, widthOf } from "./text.ts";

const absent = { text: "-", tone: "dim" } as const;

/** A number for a table. */
export function figure(value: number | bigint | string | undefined, tone?: TerminalTone): Span {
  const text = typeof value === "string" ? value : value === undefined ? "" : formatCount(value);
  return { ...text ? { text, tone } : absent, alignRight: true };
}

/** A count of failures, which stands out unless it is zero. */
export function failures(count: number | bigint | undefined): Span {
  return figure(count, count ? "bad" : undefined);
}

/** A count over a time, for each second. */
export function rate(count: number, ms: number): Span {
  const perSecond = 1000 * count / ms;
  if (perSecond >= 100) return figure(Math.round(perSecond));
  return figure(perSecond.toFixed(count > 0 && perSecond < 1 ? 2 : 1));
}

/** Aligned columns under their headings. An empty cell shows a dash. */
export function table(headings: string[], rows: Span[][]): Line[] {
  const head = headings.map((text, at): Span => {
    return { text, tone: "bold", alignRight: alignsRight(rows[0]?.[at] ?? "") };
  });
  return align([head, ...rows.map((row) => row.map((cell) => cell || absent))]);
}

/** Names beside their values, without those that have none. */
export function fields(pairs: [string, Span | undefined][]): Line[] {
  return align(
    pairs.flatMap(([name, value]) => value ? [[{ text: name, tone: "dim" }, value]] : []),
  );
}

/** Lines under a title, or nothing if there are none. */
export function section(title: string, lines: Line[]): Line[] {
  if (lines.length === 0) return [];
  return ["", { text: title, tone: "bold" }, ...lines.map((line) => ["  ", line].flat())];
}

/** A table under a title, or nothing if it has no rows. */
export function tableSection(title: string, headings: string[], rows: Span[][]): Line[] {
  return section(title, rows.length > 0 ? table(headings, rows) : []);
}

function align(rows: Span[][]): Line[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [at, cell] of row.entries()) {
      widths[at] = Math.max(widths[at] ?? 0, widthOf(textOf(cell)));
    }
  }
  return rows.map((row) =>
    row.flatMap((cell, at) => {
      const pad = " ".repeat(widths[at] - widthOf(textOf(cell)));
      const last = at === row.length - 1;
      return alignsRight(cell) ? [pad, cell, last ? "" : "  "] : [cell, last ? "" : `${pad}  `];
    })
  );
}

function alignsRight(cell: Span): boolean {
  return typeof cell !== "string" && cell.alignRight === true;
}
