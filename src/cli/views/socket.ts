import { AnySchema } from "@bufbuild/protobuf/wkt";
import type * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { idOf } from "../../inspect/channelz.ts";
import { formatAddress, formatCount, securityOf, timeOf } from "../../inspect/format.ts";
import { certificatesOf } from "../../inspect/socket.ts";
import type { Certificate } from "../../notation/certificate.ts";
import { protoJson } from "../proto-json.ts";
import { fields, section } from "../terminal/table.ts";
import type { Line } from "../terminal/text.ts";
import { type Clock, outcomes } from "./channelz.ts";

/**
 * grpc-go, grpc-java and grpc-js name the two windows the reverse of us, so only with `isOurs` does
 * the view say what each means.
 */
export function socketDetail(socket: pb.Socket, clock: Clock, isOurs: boolean): Line[] {
  const { data } = socket;
  const { local, remote } = certificatesOf(socket);
  const bytes = (count: bigint | undefined, sender: string): string =>
    count === undefined
      ? ""
      : `${formatCount(count)} bytes${isOurs ? ` that ${sender} may send` : ""}`;
  const hasWindows = (data?.localFlowControlWindow ?? data?.remoteFlowControlWindow) !== undefined;
  return [
    ...fields([
      ["Socket", `${idOf(socket)}`],
      ["Name", socket.ref?.name],
      ["Local", formatAddress(socket.local)],
      ["Remote", formatAddress(socket.remote)],
      ["Remote name", socket.remoteName],
      ["Security", securityOf(socket)],
      ["Streams", data && outcomes(data.streamsStarted, data.streamsSucceeded, data.streamsFailed)],
      [
        "Messages",
        data &&
        `${formatCount(data.messagesSent)} sent, ${formatCount(data.messagesReceived)} received`,
      ],
      ["Keepalives sent", data && formatCount(data.keepAlivesSent)],
      ["Last local stream", clock(timeOf(data?.lastLocalStreamCreatedTimestamp))],
      ["Last remote stream", clock(timeOf(data?.lastRemoteStreamCreatedTimestamp))],
      ["Last message sent", clock(timeOf(data?.lastMessageSentTimestamp))],
      ["Last message received", clock(timeOf(data?.lastMessageReceivedTimestamp))],
      ["Local window", bytes(data?.localFlowControlWindow, "this end")],
      ["Remote window", bytes(data?.remoteFlowControlWindow, "the peer")],
      [
        "Windows",
        hasWindows && !isOurs
          ? "as the server names them: in grpc-go, grpc-java and grpc-js, the remote one is for sending"
          : "",
      ],
    ]),
    ...section("Local certificate", certificateFields(local, clock)),
    ...section("Remote certificate", certificateFields(remote, clock)),
    ...section(
      "Options",
      fields((data?.option ?? []).map((option) => [option.name, valueOf(option)])),
    ),
  ];
}

function certificateFields(certificate: Certificate | undefined, clock: Clock): Line[] {
  if (!certificate) return [];
  const { subject, issuer, altNames, notBefore, notAfter, serial } = certificate;
  const exact = (at: number): string =>
    [...new Set([new Date(at).toISOString(), clock(at)])].join(", ");
  return fields([
    ["Subject", subject],
    ["Names", altNames.join(", ")],
    ["Issuer", issuer],
    ["Valid from", exact(notBefore)],
    ["Valid until", exact(notAfter)],
    ["Serial", serial],
  ]);
}

function valueOf({ value, additional }: pb.SocketOption): string {
  if (value || !additional) return value;
  return JSON.stringify(
    protoJson(AnySchema, additional),
    (key, each) => key === "@type" ? undefined : each,
  );
}
