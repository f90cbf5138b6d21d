/** What `connect-admin ui` says of itself, in the headers of its answers. A server says none of it. */
import { Store } from "./store.ts";

/** It relays an app call only with this header, whose value it gives to holders of the token. */
export const keyHeader = "connect-admin-relay";

export interface Relay {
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
  const key = headers.get(keyHeader);
  if (key === null) return;
  const listed = headers.get("connect-admin-instances") ?? "";
  if (key === relay.value?.key && listed === relay.value.instanceIds.join()) return;
  relay.set({
    key,
    target: decodeURIComponent(headers.get("connect-admin-target") ?? ""),
    dumpTime: Number(headers.get("connect-admin-dump-time")) || undefined,
    instanceIds: listed.split(",").filter(Boolean),
  });
}
