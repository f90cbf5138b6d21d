import type { Socket } from "node:net";
import type { PeerCertificate } from "node:tls";
import { decodeCertificate } from "../../notation/certificate.ts";
import { isTls } from "../net/socket-details.ts";

/** Who a verified client certificate says the caller is. */
export interface PeerIdentity {
  /** The subject's CN. Unset unless it has exactly one. */
  readonly commonName?: string;
  /** The DNS names among the subject's alternative names. */
  readonly dnsNames: readonly string[];
  /** The URIs among the subject's alternative names, such as a SPIFFE ID. */
  readonly uris: readonly string[];
  /** The whole certificate, in DER. */
  readonly certificate: Uint8Array;
}

export function identityOf(raw: Socket | undefined): PeerIdentity | undefined {
  if (raw === undefined || !isTls(raw) || !raw.authorized) return undefined;
  // A resumed session can be "authorized" with no certificate at all.
  const certificate: Partial<PeerCertificate> | null = raw.getPeerCertificate();
  if (!certificate?.raw) return undefined;
  const der = new Uint8Array(certificate.raw);
  const commonName = certificate.subject?.CN;
  // From the DER, because in Deno's `subjectaltname` a name with a comma in it can pose as two.
  const names = decodeCertificate(der)?.altNames ?? [];
  const namesOf = (kind: string): string[] =>
    names.filter((name) => name.startsWith(kind)).map((name) => name.slice(kind.length));
  return {
    ...typeof commonName === "string" && { commonName },
    dnsNames: namesOf("DNS:"),
    uris: namesOf("URI:"),
    certificate: der,
  };
}

/** The most telling name in a caller's verified certificate. Empty if there is none. */
export function identityNameOf(raw: Socket): string {
  const identity = identityOf(raw);
  return identity?.uris[0] ?? identity?.commonName ?? identity?.dnsNames[0] ?? "";
}
