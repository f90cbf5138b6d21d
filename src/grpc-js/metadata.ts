/** Between Connect's Headers, where binary values are base64, and grpc-js's Metadata. */
import { Code, ConnectError, encodeBinaryHeader } from "@connectrpc/connect";
import { Metadata, type StatusObject } from "@grpc/grpc-js";
import { Buffer } from "node:buffer";
import { wellFormed } from "../protocol/status.ts";

/** grpc-js writes these itself. */
const protocolHeaders = /^(content-type|te|user-agent|grpc-(timeout|encoding|accept-encoding))$/;

export function toMetadata(header: Headers): Metadata {
  const metadata = new Metadata();
  for (const [name, value] of header) {
    if (protocolHeaders.test(name)) continue;
    // Headers joins the values of one name with commas, which base64 never has.
    const values = name.endsWith("-bin")
      ? value.split(",").map((each) => Buffer.from(each, "base64"))
      : [value];
    try {
      for (const each of values) metadata.add(name, each);
    } catch {
      // grpc-js's own message quotes the value, which may be a secret.
      throw new ConnectError(
        `header "${name}" is not gRPC metadata: a name takes a-z, 0-9 and "_.-", ` +
          "and a value printable ASCII",
        Code.Internal,
      );
    }
  }
  return metadata;
}

export function copyMetadata(metadata: Metadata, to: Headers): void {
  for (const [name, values] of Object.entries(metadata.toJSON())) {
    for (const value of values) {
      to.append(name, typeof value === "string" ? value : encodeBinaryHeader(value));
    }
  }
}

/** Writes a status as the trailers that it came from, for Connect to read. */
export function copyStatus(status: Partial<StatusObject>, trailer: Headers): void {
  // For a message that it cannot inflate, grpc-js gives a status with no code and no details.
  const { code = Code.Internal, details = "the response cannot be read", metadata } = status;
  if (metadata) copyMetadata(metadata, trailer);
  trailer.set("grpc-status", String(code));
  if (code === 0) return;
  // grpc-js leaves the escapes of "#$&+,/:;=?@" undecoded, and Connect servers send them.
  const escaped = encodeURIComponent(wellFormed(details));
  trailer.set("grpc-message", escaped.replace(/%25(?=2[346BCF]|3[ABDF]|40)/g, "%"));
}
