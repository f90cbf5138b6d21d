import type { Socket } from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { type Certificate, decodeCertificate } from "../notation/certificate.ts";

/** The certificates at the two ends of a socket, where it has them and they can be read. */
export function certificatesOf(socket: Socket): { local?: Certificate; remote?: Certificate } {
  const model = socket.security?.model;
  if (model?.case !== "tls") return {};
  const { localCertificate, remoteCertificate } = model.value;
  return {
    local: decodeCertificate(localCertificate),
    remote: decodeCertificate(remoteCertificate),
  };
}

export function openStreams({ data }: Socket): bigint | undefined {
  return data && data.streamsStarted - data.streamsSucceeded - data.streamsFailed;
}
