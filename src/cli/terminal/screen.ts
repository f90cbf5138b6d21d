import type { Terminal } from "./terminal.ts";
import { type Line, render } from "./text.ts";

export interface Size {
  rows: number;
  columns: number;
}

interface Screen {
  /** Draws the view again. A key or a new window size does so by itself. */
  draw(): void;
  /** Gives the terminal back as it was. */
  close(): void;
}

/** Takes over the whole terminal. `view` is asked for the lines that fit in it. */
export function openScreen(
  terminal: Terminal,
  view: (size: Size) => Line[],
  onKey: (key: string) => void,
): Screen {
  const { stdin, stdout } = terminal.io;
  function draw(): void {
    const [rows, columns] = [stdout.rows || 24, stdout.columns || 80];
    // A line that fills the last column would lose its last character to the erasure.
    const lines = view({ rows, columns }).slice(0, rows)
      .map((line) => render(line, terminal.colour, columns - 1));
    terminal.write("stdout", `\x1b[H${lines.join("\x1b[K\r\n")}\x1b[J`);
  }
  function onData(data: Uint8Array): void {
    // In raw mode Ctrl-C is a character and no signal.
    for (const key of String(data)) {
      if (key === "q" || key === "\x03") terminal.stop();
      else onKey(key);
    }
    draw();
  }

  terminal.write("stdout", "\x1b[?1049h\x1b[?25l");
  stdout.on("resize", draw);
  if (stdin.isTTY) stdin.setRawMode(true).on("data", onData);
  return {
    draw,
    close() {
      if (stdin.isTTY) stdin.off("data", onData).setRawMode(false).pause();
      stdout.off("resize", draw);
      terminal.write("stdout", "\x1b[?25h\x1b[?1049l");
    },
  };
}
