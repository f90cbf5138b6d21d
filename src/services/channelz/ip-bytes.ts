/**
 * An IP address as channelz carries it, or undefined if the text is not one. An IPv4-mapped address
 * gives the 4 bytes of the peer's own address. A zone is dropped, as the message has no place for it.
 */
export function ipBytes(text: string): Uint8Array | undefined {
  const bytes = text.includes(":") ? ipv6(text.replace(/%.+$/, "")) : ipv4(text);
  if (bytes === undefined) return undefined;
  const mapped = bytes.length === 16 &&
    bytes.slice(0, 12).every((byte, at) => byte === (at < 10 ? 0 : 255));
  return Uint8Array.from(mapped ? bytes.slice(12) : bytes);
}

function ipv4(text: string): number[] | undefined {
  if (!/^(0|[1-9]\d{0,2})(\.(0|[1-9]\d{0,2})){3}$/.test(text)) return undefined;
  const bytes = text.split(".").map(Number);
  return bytes.every((byte) => byte < 256) ? bytes : undefined;
}

function ipv6(text: string): number[] | undefined {
  if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(`http://[${text}]`)) return undefined;
  // The URL parser leaves hex groups alone, with at most one "::".
  const [head, tail = []] = new URL(`http://[${text}]`).hostname.slice(1, -1).split("::")
    .map((half) => half ? half.split(":").map((group) => parseInt(group, 16)) : []);
  return [...head, ...new Array(8 - head.length - tail.length).fill(0), ...tail]
    .flatMap((group) => [group >> 8, group & 255]);
}
