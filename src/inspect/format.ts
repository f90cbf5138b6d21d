import type { Duration, Timestamp } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { formatIp } from "../notation/bytes.ts";

/** Milliseconds with their fraction, which protobuf-es's own conversions round away. */
export function millis(value: Duration | Timestamp): number {
  return Number(value.seconds) * 1000 + value.nanos / 1e6;
}

/** Milliseconds since the epoch. Undefined also for the zero times that some servers send. */
export function timeOf(timestamp: Timestamp | undefined): number | undefined {
  const ms = timestamp ? millis(timestamp) : 0;
  return ms > 0 && ms <= 8.64e15 ? ms : undefined;
}

/** "250 µs", "1.25 ms", "12.5 s", "3 min 20 s", "5 h 2 min", "12 d 4 h". */
export function formatDuration(ms: number): string {
  if (ms < 0) return `-${formatDuration(-ms)}`;
  if (ms === 0) return "0 s";
  const rounded = Number(ms.toPrecision(3));
  if (rounded < 1) return `${Number((rounded * 1000).toPrecision(3))} µs`;
  if (rounded < 1000) return `${rounded} ms`;
  if (rounded < 60_000) return `${rounded / 1000} s`;
  const seconds = Math.round(ms / 1000);
  const parts = [
    [Math.floor(seconds / 86_400), "d"],
    [Math.floor(seconds / 3600) % 24, "h"],
    [Math.floor(seconds / 60) % 60, "min"],
    [seconds % 60, "s"],
  ] as const;
  const first = parts.findIndex(([count]) => count > 0);
  return parts.slice(first, first + 2).filter(([count]) => count > 0).flat().join(" ");
}

/** "3 s ago" or "in 2 d". */
export function formatRelative(at: number, now: number): string {
  const seconds = Math.round((now - at) / 1000);
  if (seconds === 0) return "just now";
  const span = formatDuration(Math.abs(seconds) * 1000);
  return seconds > 0 ? `${span} ago` : `in ${span}`;
}

/** "12,345". */
export function formatCount(count: number | bigint): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** "12.5%". It reads 0% or 100% only when that is exact. */
export function formatShare(part: number, whole: number): string {
  if (part === 0) return "0%";
  const percent = Number((100 * part / whole).toFixed(1));
  if (percent === 0) return "<0.1%";
  return percent === 100 && part < whole ? ">99.9%" : `${percent}%`;
}

/** "127.0.0.1:80", "[::1]:80" or "unix:/run/app.sock". Empty if the address is absent. */
export function formatAddress(from: pb.Address | undefined): string {
  const address = from?.address;
  if (address?.case === "udsAddress") return `unix:${address.value.filename}`;
  if (address?.case === "otherAddress") return address.value.name;
  if (address?.case !== "tcpipAddress") return "";
  const ip = formatIp(address.value.ipAddress);
  return `${ip.includes(":") ? `[${ip}]` : ip}:${address.value.port}`;
}

/** "READY" and so on; "UNKNOWN" if the server does not say. */
export function stateOf({ data }: pb.Channel | pb.Subchannel): string {
  return pb.ChannelConnectivityState_State[data?.state?.state ?? 0] ?? "UNKNOWN";
}

/** Where a channel or subchannel leads. grpc-java writes a subchannel's as "[[[name/ip:port]/{}]]". */
export function targetOf({ data, ref }: pb.Channel | pb.Subchannel): string {
  const target = data?.target || ref?.name || "";
  return /^\[\[\[[^/,]*\/([^/,]+)\]\/\{[^{}]*\}\]\]$/.exec(target)?.[1] ?? target;
}

/** The cipher suite, or the name of a security model other than TLS. Empty if there is none. */
export function securityOf({ security }: pb.Socket): string {
  const model = security?.model;
  if (model?.case === "tls") return model.value.cipherSuite.value || "TLS";
  return model?.value?.name ?? "";
}
