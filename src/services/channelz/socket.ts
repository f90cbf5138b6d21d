import type { MessageInitShape } from "@bufbuild/protobuf";
import type * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import type { Address, Entity, SocketEntity, Tls } from "../../registry/entities.ts";
import { toTimestamp } from "../time.ts";
import { ipBytes } from "./ip-bytes.ts";

export function toSocketRef({ id, name }: Entity): pb.SocketRef {
  return { $typeName: "grpc.channelz.v1.SocketRef", socketId: BigInt(id), name };
}

export function toSocket(socket: SocketEntity): MessageInitShape<typeof pb.SocketSchema> {
  const { local, remote, remoteName, tls, localWindow, remoteWindow, options } = socket.details();
  return {
    ref: toSocketRef(socket),
    data: {
      streamsStarted: BigInt(socket.streamsStarted),
      streamsSucceeded: BigInt(socket.streamsSucceeded),
      streamsFailed: BigInt(socket.streamsFailed),
      messagesSent: BigInt(socket.messagesSent),
      messagesReceived: BigInt(socket.messagesReceived),
      keepAlivesSent: BigInt(socket.keepAlivesSent),
      lastLocalStreamCreatedTimestamp: toTimestamp(socket.lastLocalStreamAt),
      lastRemoteStreamCreatedTimestamp: toTimestamp(socket.lastRemoteStreamAt),
      lastMessageSentTimestamp: toTimestamp(socket.lastMessageSentAt),
      lastMessageReceivedTimestamp: toTimestamp(socket.lastMessageReceivedAt),
      localFlowControlWindow: localWindow === undefined ? undefined : BigInt(localWindow),
      remoteFlowControlWindow: remoteWindow === undefined ? undefined : BigInt(remoteWindow),
      option: Object.entries(options ?? {}).map(([name, value]) => ({ name, value })),
    },
    local: local && toAddress(local),
    remote: remote && toAddress(remote),
    remoteName,
    security: tls && toSecurity(tls),
  };
}

function toAddress(address: Address): MessageInitShape<typeof pb.AddressSchema> {
  if ("path" in address) {
    return { address: { case: "udsAddress", value: { filename: address.path } } };
  }
  if ("other" in address) {
    return { address: { case: "otherAddress", value: { name: address.other } } };
  }
  const ipAddress = ipBytes(address.ip);
  if (ipAddress === undefined) return toAddress({ other: `${address.ip}:${address.port}` });
  return { address: { case: "tcpipAddress", value: { ipAddress, port: address.port } } };
}

/** grpcdebug cannot read a `security` that names no cipher. */
function toSecurity(tls: Tls): MessageInitShape<typeof pb.SecuritySchema> | undefined {
  const { standardCipher, otherCipher, localCertificate, remoteCertificate } = tls;
  const name = standardCipher ?? otherCipher;
  if (name === undefined) return undefined;
  const cipherSuite = { case: standardCipher ? "standardName" : "otherName", value: name } as const;
  return { model: { case: "tls", value: { cipherSuite, localCertificate, remoteCertificate } } };
}
