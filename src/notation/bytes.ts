/** "10.0.0.1" or "::1". An IPv4-mapped address is written as IPv4. */
export function formatIp(bytes: Uint8Array): string {
  if (bytes.length === 4) return bytes.join(".");
  // Older C-core sends the address as text.
  if (bytes.length !== 16) return new TextDecoder().decode(bytes);
  const hex = formatHex(bytes, "");
  if (hex.startsWith("00000000000000000000ffff")) return formatIp(bytes.subarray(12));
  // The URL parser shortens it as RFC 5952 asks.
  return new URL(`http://[${hex.match(/.{4}/g)!.join(":")}]`).hostname.slice(1, -1);
}

export function formatHex(bytes: Uint8Array, separator: string): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(separator);
}
