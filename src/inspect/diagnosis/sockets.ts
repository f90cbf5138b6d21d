import type { Socket } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import type { Certificate } from "../../notation/certificate.ts";
import { idOf } from "../channelz.ts";
import { formatAddress, formatCount, formatDuration, formatRelative, timeOf } from "../format.ts";
import type { Graph } from "../graph.ts";
import { certificatesOf, openStreams } from "../socket.ts";
import type { Finding } from "./finding.ts";

/** A busy connection's window touches zero all the time, but its messages keep moving. */
const minStallMs = 2000;
const expiryNoticeMs = 14 * 86_400_000;
/** Short-lived certificates are always within days of expiry, and are renewed before this share. */
const expiryNoticeShare = 0.2;

export function stalledSockets(graph: Graph, now: number): Finding[] {
  return [...graph.sockets.values()].flatMap((socket): Finding[] => {
    if (!socket.data) return [];
    const { data } = socket;
    const windows = [data.localFlowControlWindow, data.remoteFlowControlWindow];
    // grpc-js leaves out a window that is zero, and reports the other one.
    if (windows.every((size) => size === undefined)) return [];
    const [local, remote] = windows.map((size) => size ?? 0n);
    if (local > 0n && remote > 0n) return [];
    // grpc-go reports a local window of 0 until the first message has come.
    if (remote > 0n && data.messagesReceived === 0n) return [];
    const moved = [data.lastMessageSentTimestamp, data.lastMessageReceivedTimestamp].map(timeOf);
    const [sent, received] = moved.map((at) => at ? formatRelative(at, now) : "never");
    // A peer that does not read may still send, so one quiet direction is enough.
    if (!moved.some((at) => at && now - at >= minStallMs)) return [];
    const open = openStreams(socket)!;
    return [{
      rule: "flow-control",
      key: `flow-control ${formatAddress(socket.remote)}`,
      severity: "warning",
      summary: `${nameOf(socket)} has exhausted a flow-control window: one end is not reading.`,
      nextStep:
        "Find the stream whose reader has stopped, at either end, and read it or cancel it.",
      evidence: [
        `Its windows in bytes: local ${formatCount(local)}, remote ${formatCount(remote)}.`,
        `Open streams: ${formatCount(open)}. Last message sent: ${sent}; received: ${received}.`,
      ],
      link: { kind: "socket", id: idOf(socket) },
    }];
  });
}

interface Use {
  certificate: Certificate;
  end: string;
  socket: Socket;
}

/** One finding for each identity, by its newest certificate: old connections outlive a renewal. */
export function expiringCertificates(graph: Graph, now: number): Finding[] {
  const newest = new Map<string, Use>();
  for (const socket of graph.sockets.values()) {
    for (const [end, certificate] of Object.entries(certificatesOf(socket))) {
      if (!certificate) continue;
      const peer = end === "remote" ? formatAddress(socket.remote).replace(/:\d+$/, "") : "";
      const identity = [end, peer, certificate.subject, ...certificate.altNames].join("\n");
      const known = newest.get(identity)?.certificate.notAfter ?? -Infinity;
      if (certificate.notAfter > known) newest.set(identity, { certificate, end, socket });
    }
  }
  return [...newest.values()].flatMap(({ certificate, end, socket }): Finding[] => {
    const { subject, issuer, altNames, notBefore, notAfter, serial } = certificate;
    const left = notAfter - now;
    if (left > Math.min(expiryNoticeMs, (notAfter - notBefore) * expiryNoticeShare)) return [];
    const whose = end === "local" ? "This process's" : "A peer's";
    const when = left > 0
      ? `expires in ${formatDuration(left)}`
      : `expired ${formatDuration(-left)} ago`;
    return [{
      rule: "certificate-expiry",
      key: `certificate-expiry ${end} ${serial}`,
      severity: left > 0 ? "warning" : "error",
      summary: `${whose} certificate for ${subject || altNames.join(", ")} ${when}.`,
      evidence: [
        `It is valid until ${new Date(notAfter).toISOString()}.`,
        `Issuer: ${issuer}. Serial: ${serial}.`,
        `${nameOf(socket)} uses it.`,
      ],
      nextStep: end === "local"
        ? "Renew it. server.setTls loads it with no restart."
        : "Have its owner renew it.",
      link: { kind: "socket", id: idOf(socket) },
    }];
  });
}

function nameOf(socket: Socket): string {
  const peer = formatAddress(socket.remote);
  return `Socket ${idOf(socket)}${peer && ` with ${peer}`}`;
}
