/** What `connect-admin ui` says of itself, in the headers of its answers. A server says none of it. */
import { relayHeaders } from "../../inspect/relay-headers.ts";
import { Store } from "./store.ts";

export interface Relay {
  /** The relay passes on an app call only with this secret, which it gives to holders of the token. */
  key: string;
  /** The address or file that it stands for. */
  target: string;
  /** Set for a dump file: when it was taken. */
  dumpTime?: number;
  /** The processes that it knows of, whether or not they answer. */
  instanceIds: string[];
}

export const relay = new Store<Relay | undefined>(undefined);

export function noteRelay(headers: Headers): void {
  const key = headers.get(relayHeaders.appKey);
  if (key === null) return;
  const listed = headers.get(relayHeaders.roster) ?? "";
  if (key === relay.value?.key && listed === relay.value.instanceIds.join()) return;
  relay.set({
    key,
    target: decodeURIComponent(headers.get(relayHeaders.target) ?? ""),
    dumpTime: Number(headers.get(relayHeaders.dumpTime)) || undefined,
    instanceIds: listed.split(",").filter(Boolean),
  });
}
