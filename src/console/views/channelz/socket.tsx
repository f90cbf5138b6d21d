import type { VNode } from "preact";
import type * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { formatAddress, formatCount, securityOf, timeOf } from "../../../inspect/format.ts";
import { certificatesOf, openStreams } from "../../../inspect/socket.ts";
import type { Certificate } from "../../../notation/certificate.ts";
import type { Route } from "../../data/address.ts";
import { pulse, targetNow } from "../../data/pulse.ts";
import { Badge } from "../../ui/badge.tsx";
import { Card, Facts, Figures } from "../../ui/panels.tsx";
import { ago, utcTime } from "../../ui/time.tsx";
import { EntityPage, refNameOf } from "./entity.tsx";

/** grpc-java lists some thirty options, which start folded. */
const maxOpenOptions = 8;

export function SocketPage({ path }: Route): VNode {
  return (
    <EntityPage
      kind="socket"
      id={path[1]}
      subtitle={({ ref, remote, local }) => (
        <span class="subtitle">
          {formatAddress(remote) || formatAddress(local) || refNameOf(ref)}
        </span>
      )}
    >
      {details}
    </EntityPage>
  );
}

function details(socket: pb.Socket): VNode {
  const { data } = socket;
  const { local, remote } = certificatesOf(socket);
  const options = data?.option.filter(({ value }) => value) ?? [];
  const failed = data?.streamsFailed ?? 0n;
  return (
    <>
      <Figures
        items={{
          "Streams started": formatCount(data?.streamsStarted ?? 0),
          "Succeeded": formatCount(data?.streamsSucceeded ?? 0),
          "Failed": <span class={failed ? "bad" : ""}>{formatCount(failed)}</span>,
          "Open": formatCount(openStreams(socket) ?? 0),
          "Messages received": formatCount(data?.messagesReceived ?? 0),
          "Messages sent": formatCount(data?.messagesSent ?? 0),
        }}
      />
      <div class="pair">
        <Card title="Connection">
          <Facts
            items={{
              "Local address": formatAddress(socket.local),
              "Remote address": formatAddress(socket.remote),
              "Remote name": socket.remoteName,
              Security: securityOf(socket) || "None reported",
            }}
          />
        </Card>
        <Card title="Activity">
          <Facts
            items={{
              ...windowsOf(data),
              "Last local stream": ago(timeOf(data?.lastLocalStreamCreatedTimestamp)),
              "Last remote stream": ago(timeOf(data?.lastRemoteStreamCreatedTimestamp)),
              "Last message received": ago(timeOf(data?.lastMessageReceivedTimestamp)),
              "Last message sent": ago(timeOf(data?.lastMessageSentTimestamp)),
              "Keepalives sent": formatCount(data?.keepAlivesSent ?? 0),
            }}
          />
        </Card>
        {local && certificate("Local certificate", local)}
        {remote && certificate("Remote certificate", remote)}
      </div>
      {options.length > 0 && (
        <details class="card" open={options.length <= maxOpenOptions}>
          <summary>Socket options</summary>
          <pre>{options.map(({ name, value }) => `${name}: ${value}`).join("\n")}</pre>
        </details>
      )}
    </>
  );
}

/** Implementations disagree on which window is which, so only connect-admin's own are explained. */
function windowsOf(data: pb.SocketData | undefined): Record<string, VNode | undefined> {
  const isOurs = pulse.value.insight?.state === "ok";
  function fact(bytes: bigint | undefined, sender: string): VNode | undefined {
    if (bytes === undefined) return undefined;
    return (
      <>
        <span class={isOurs && bytes <= 0n ? "bad" : ""}>{formatCount(bytes)} bytes</span>{" "}
        {isOurs && <span class="faint">that {sender} may still send</span>}
      </>
    );
  }
  const local = fact(data?.localFlowControlWindow, "this end");
  const remote = fact(data?.remoteFlowControlWindow, "the peer");
  return {
    "Local window": local,
    "Remote window": remote,
    "Which is which": isOurs || !(local || remote) ? undefined : (
      <span class="faint">
        They are named as the server names them. In Go, Java and grpc-js, the remote window is what
        this end may still send.
      </span>
    ),
  };
}

function certificate(title: string, of: Certificate): VNode {
  const date = (at: number): VNode => (
    <>
      {utcTime(at)} <span class="faint">({ago(at)})</span>
    </>
  );
  return (
    <Card title={title} actions={of.notAfter < targetNow() && <Badge status="EXPIRED" />}>
      <Facts
        items={{
          "Subject": of.subject,
          "Other names": of.altNames.join(", "),
          "Issuer": of.issuer,
          "Valid from": date(of.notBefore),
          "Valid until": date(of.notAfter),
          "Serial": <code>{of.serial}</code>,
        }}
      />
    </Card>
  );
}
