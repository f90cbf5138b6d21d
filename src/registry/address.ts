import type { Address } from "./entities.ts";

/** An address as people write it: "127.0.0.1:80", "[::1]:80" or "unix:/run/app.sock". */
export function addressText(address: Address): string {
  if ("path" in address) return `unix:${address.path}`;
  if ("other" in address) return address.other;
  const ip = withoutMapping(address.ip);
  return ip.includes(":") ? `[${ip}]:${address.port}` : `${ip}:${address.port}`;
}

/** A dual-stack listener reports an IPv4 peer as "::ffff:a.b.c.d". */
export function withoutMapping(ip: string): string {
  return ip.replace(/^::ffff:(?=\d+\.)/i, "");
}
