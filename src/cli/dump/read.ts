import { Buffer } from "node:buffer";
import { createReadStream, statSync } from "node:fs";
import { CliError, fileProblem } from "../errors.ts";
import { type DumpFile, fleetVersion, formatName, maxDumpMiB, soleVersion } from "./format.ts";
import { readFleet, readSections } from "./sections.ts";

const again = "make it again with the dump command";

export async function readDump(file: string): Promise<DumpFile> {
  // A dump that is copied out of a bug report may bring its code fence along.
  const text = decode(file, await readBytes(file)).replace(/^```\w*\s*|```$/g, "");
  const json = parse(file, text);
  if (json?.format !== formatName) {
    throw new CliError(`${file} is not a connect-admin dump: give a file from the dump command`);
  }
  if (json.version > fleetVersion) {
    throw new CliError(
      `${file} has the newer dump format ${json.version}, and this program reads up to ` +
        `${fleetVersion}: upgrade connect-admin`,
    );
  }
  try {
    if (Number(json.version) === fleetVersion) return readFleet(json);
    if (Number(json.version) !== soleVersion) throw new Error("its version is not valid");
    return { instances: [readSections(json)], unread: [] };
  } catch (error) {
    throw new CliError(`${file} is damaged (${(error as Error).message.slice(0, 200)}): ${again}`);
  }
}

/** A pipe has no size beforehand, so the bytes are counted too. */
async function readBytes(file: string): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  const checkSize = (size: number): void => {
    if (size <= maxDumpMiB * 2 ** 20) return;
    throw new CliError(`${file} is over the limit of ${maxDumpMiB} MiB: read it with a JSON tool`);
  };
  try {
    checkSize(statSync(file).size);
    let size = 0;
    for await (const chunk of createReadStream(file)) {
      size += chunk.length;
      checkSize(size);
      chunks.push(chunk);
    }
  } catch (error) {
    if (error instanceof CliError) throw error;
    throw new CliError(`cannot read ${file} (${fileProblem(error)}): give a dump file's path`);
  }
  return Buffer.concat(chunks);
}

/** JSON starts with an ASCII character, so a zero byte shows UTF-16 even without a byte-order mark. */
function decode(file: string, bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0x1f && second === 0x8b || first === 0x50 && second === 0x4b) {
    throw new CliError(`${file} is compressed: unpack it first`);
  }
  const bigEndian = first === 0xfe || first === 0;
  const encoding = bigEndian ? "utf-16be" : first === 0xff || second === 0 ? "utf-16le" : "utf-8";
  try {
    // As a stream, so that a file that stops inside a character is found to be cut off.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true }).trim();
  } catch {
    throw new CliError(`${file} is not text in UTF-8 or UTF-16: if it is a dump, save it as UTF-8`);
  }
}

function parse(file: string, text: string): ReturnType<typeof JSON.parse> {
  if (text === "") throw new CliError(`${file} is empty: ${again}`);
  try {
    return JSON.parse(text);
  } catch (error) {
    const start = text.slice(0, 200).replace(/\s/g, "");
    if (!start.includes(formatName) && !`{"format":"${formatName}`.startsWith(start)) return;
    if (isOpen(text)) throw new CliError(`${file} is cut off: copy the whole file, or ${again}`);
    throw new CliError(`${file} is damaged (${(error as Error).message}): ${again}`);
  }
}

/** Whether the text ends inside a string or an object. Engines word that error differently. */
function isOpen(text: string): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === "\\") at++;
    else if (char === '"') inString = !inString;
    else if (!inString) depth += char === "{" ? 1 : char === "}" ? -1 : 0;
  }
  return inString || depth > 0;
}
