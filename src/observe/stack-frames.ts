/** Reads the text of a stack trace. */
import { clip } from "../registry/clip.ts";
import type { StackFrame } from "../registry/thrown.ts";

const maxFrames = 20;
const maxCachedStacks = 200;
/** A longer line is no frame, and is not worth the pattern's time. */
const maxLineLength = 1000;

/** "at f (file:1:2)" or "at file:1:2". A frame of a built-in function has no position. */
const framePattern = /^ +at (?:async )?(?:(.*?) \((.*?)(?::(\d+):(\d+))?\)|(.*?):(\d+):(\d+))$/;
/** The runtimes' own modules, and the places where npm, Yarn, Deno and JSR keep packages. */
const foreignFile =
  /^(node|ext|bun|cloudflare[\w-]*|node-internal|internal|native|wasm|npm|jsr)\b(:|$)|[/\\]node_modules[/\\]|[/\\]deno[/\\]npm[/\\]|^https:\/\/jsr\./;

const parsed = /* @__PURE__ */ new Map<string, readonly StackFrame[]>();
let ownFolder: string | null | undefined;

/** The frames of an error's stack, innermost first. An error mostly recurs, so they are cached. */
export function framesOf(stack: string, message: string): readonly StackFrame[] {
  // A message may hold lines that look like frames, such as another stack or a caller's text.
  const messageAt = message.includes("\n") ? stack.indexOf(message) : -1;
  const start = stack.indexOf("\n    at ", messageAt < 0 ? 0 : messageAt + message.length);
  if (start < 0) return [];
  const text = stack.slice(start + 1, start + maxFrames * 400);
  let frames = parsed.get(text);
  if (frames === undefined) {
    frames = text.split("\n", maxFrames).flatMap((line) => parseFrame(line, isAppFile) ?? []);
    if (parsed.size === maxCachedStacks) parsed.clear();
    // The copy lets go of the message, which a slice of the stack would keep.
    parsed.set(clip(text, text.length), frames);
  }
  return frames;
}

function parseFrame(line: string, isApp: (file: string) => boolean): StackFrame | undefined {
  const match = line.length > maxLineLength ? null : framePattern.exec(line);
  if (match === null) return undefined;
  const file = plainPath(match[2] ?? match[5]);
  const lineNumber = Number(match[3] ?? match[6] ?? 0);
  return {
    function: clip(match[1] ?? "", 128),
    // The end of a long path says more than its start.
    file: clip(file.length > 255 ? `…${file.slice(-254)}` : file),
    line: lineNumber | 0,
    column: Number(match[4] ?? match[7] ?? 0) | 0,
    isApp: lineNumber > 0 && isApp(file),
  };
}

function plainPath(file: string): string {
  if (!file.startsWith("file://")) return file;
  const path = file.replace(/^file:\/\/(\/(?=[a-z]:))?/i, "");
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

function isAppFile(file: string): boolean {
  // Where this library runs from its source, it is in no folder of packages.
  if (ownFolder === undefined) {
    const own = parseFrame(String(new Error().stack).split("\n")[1] ?? "", () => false);
    ownFolder = /^(.*[/\\])observe[/\\]stack-frames\.ts$/.exec(own?.file ?? "")?.[1] ?? null;
  }
  return !foreignFile.test(file) && !(ownFolder && file.startsWith(ownFolder));
}
