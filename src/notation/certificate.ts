import { formatHex, formatIp } from "./bytes.ts";

/** What an operator wants from an X.509 certificate. Nothing here is verified. */
export interface Certificate {
  /** "CN=api, O=Example", in the certificate's order. */
  subject: string;
  issuer: string;
  /** "DNS:api.example.com", "IP:10.0.0.1", "URI:spiffe://..." or "email:...". */
  altNames: string[];
  /** Milliseconds since the epoch. */
  notBefore: number;
  notAfter: number;
  /** Hex bytes with colons. */
  serial: string;
}

/** A DER value (X.690). */
interface DerValue {
  tag: number;
  bytes: Uint8Array;
}

const attributes: Record<string, string> = {
  "2.5.4.3": "CN",
  "2.5.4.5": "serialNumber",
  "2.5.4.6": "C",
  "2.5.4.7": "L",
  "2.5.4.8": "ST",
  "2.5.4.10": "O",
  "2.5.4.11": "OU",
  "0.9.2342.19200300.100.1.25": "DC",
  "1.2.840.113549.1.9.1": "emailAddress",
};
const altNameKinds: Record<number, string> = {
  0x81: "email",
  0x82: "DNS",
  0x86: "URI",
  0x87: "IP",
};
const tags = { version: 0xa0, extensions: 0xa3, utcTime: 0x17, bmpString: 0x1e };
const altNamesOid = "2.5.29.17";

/** Reads DER, or the PEM that C-core sends in its place (RFC 5280, 4.1). Undefined for all else. */
export function decodeCertificate(bytes: Uint8Array): Certificate | undefined {
  if (bytes.length === 0) return undefined;
  try {
    const [certificate] = readValues(bytes[0] === 0x30 ? bytes : fromPem(bytes));
    const fields = inside(inside(certificate)[0]);
    const [serial, , issuer, validity, subject] = fields.filter(({ tag }) => tag !== tags.version);
    const [notBefore, notAfter] = inside(validity).map(toTime);
    if (!Number.isFinite(notBefore + notAfter)) return undefined;
    const signByte = serial.bytes.length > 1 && serial.bytes[0] === 0 ? 1 : 0;
    return {
      subject: toName(subject),
      issuer: toName(issuer),
      altNames: toAltNames(fields.find(({ tag }) => tag === tags.extensions)),
      notBefore,
      notAfter,
      serial: formatHex(serial.bytes.subarray(signByte), ":"),
    };
  } catch {
    return undefined;
  }
}

function fromPem(bytes: Uint8Array): Uint8Array {
  const [, base64] = /-BEGIN CERTIFICATE-+([^-]+)/.exec(new TextDecoder().decode(bytes))!;
  return Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
}

function readValues(bytes: Uint8Array): DerValue[] {
  const found: DerValue[] = [];
  for (let at = 0; at < bytes.length;) {
    const tag = bytes[at++];
    let length = bytes[at++];
    if (length > 127) {
      // In the long form, the first byte says how many more bytes hold the length.
      const digits = bytes.subarray(at, at + length - 128);
      at += length - 128;
      length = digits.reduce((sum, byte) => sum * 256 + byte, 0);
    }
    if (length === undefined || at + length > bytes.length) {
      throw new RangeError("a DER value is cut off");
    }
    found.push({ tag, bytes: bytes.subarray(at, at + length) });
    at += length;
  }
  return found;
}

function inside({ bytes }: DerValue): DerValue[] {
  return readValues(bytes);
}

function toText({ tag, bytes }: DerValue): string {
  return new TextDecoder(tag === tags.bmpString ? "utf-16be" : "utf-8").decode(bytes);
}

/** X.690, 8.19: each arc is in base 128, and the first holds two arcs as 40 * a + b. */
function toOid({ bytes }: DerValue): string {
  const arcs = [0];
  for (const byte of bytes) {
    arcs.push(arcs.pop()! * 128 + (byte & 127));
    if (byte < 128) arcs.push(0);
  }
  const first = Math.min(Math.floor(arcs[0] / 40), 2);
  return [first, arcs[0] - 40 * first, ...arcs.slice(1, -1)].join(".");
}

function toTime(value: DerValue): number {
  const text = toText(value);
  // RFC 5280, 4.1.2.5: the two-digit year of a UTCTime is from 1950 to 2049.
  const century = text < "50" ? "20" : "19";
  const full = value.tag === tags.utcTime ? century + text : text;
  const pattern = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/;
  return pattern.test(full) ? Date.parse(full.replace(pattern, "$1-$2-$3T$4:$5:$6Z")) : NaN;
}

function toName(name: DerValue): string {
  const parts = inside(name).flatMap(inside).map(inside)
    .map(([type, value]) => `${attributes[toOid(type)] ?? toOid(type)}=${toText(value)}`);
  return parts.join(", ");
}

function toAltNames(extensions: DerValue | undefined): string[] {
  if (!extensions) return [];
  return inside(inside(extensions)[0]).map(inside)
    .filter(([type]) => toOid(type) === altNamesOid)
    .flatMap((extension) => inside(inside(extension.at(-1)!)[0]))
    .filter(({ tag }) => tag in altNameKinds)
    .map((name) => {
      const kind = altNameKinds[name.tag];
      return `${kind}:${kind === "IP" ? formatIp(name.bytes) : toText(name)}`;
    });
}
