import type { FunctionComponent } from "preact";
import type { Finding } from "../../inspect/diagnosis/finding.ts";
import type { Route } from "../data/address.ts";
import type { IconName } from "../ui/icon.tsx";
import { Calls } from "../views/calls/calls.tsx";
import { Method } from "../views/calls/method.tsx";
import { Channel } from "../views/channelz/channel.tsx";
import { Channels } from "../views/channelz/channels.tsx";
import { Server, Servers } from "../views/channelz/servers.tsx";
import { Socket } from "../views/channelz/socket.tsx";
import { Overview } from "../views/overview/overview.tsx";
import { Service, Services } from "../views/services/services.tsx";
import { Resource, Xds } from "../views/xds.tsx";

export interface Section {
  title: string;
  icon: IconName;
  path: string;
  /** The kinds of finding that are counted beside its name. */
  flags?: Finding["link"]["kind"][];
  /** By the first segment of the URL, with a slash if more follows. */
  views: Record<string, FunctionComponent<Route>>;
}

export const sections: Section[] = [
  {
    title: "Overview",
    icon: "pulse",
    path: "",
    flags: ["method", "in-flight", "channel", "subchannel", "socket", "health", "xds"],
    views: { "": Overview, "methods/": Method },
  },
  { title: "Calls", icon: "clock", path: "calls", flags: ["in-flight"], views: { calls: Calls } },
  {
    title: "Servers",
    icon: "server",
    path: "servers",
    views: { "servers": Servers, "servers/": Server },
  },
  {
    title: "Channels",
    icon: "tree",
    path: "channels",
    flags: ["channel", "subchannel"],
    views: { channels: Channels, "channels/": Channel, "subchannels/": Channel },
  },
  {
    title: "xDS",
    icon: "layers",
    path: "xds",
    flags: ["xds"],
    views: { "xds": Xds, "xds/": Resource },
  },
  {
    title: "Services",
    icon: "code",
    path: "services",
    views: { "services": Services, "services/": Service },
  },
];

export function findView({ path }: Route): { section?: Section; View?: FunctionComponent<Route> } {
  const key = `${path[0] ?? ""}${path.length > 1 ? "/" : ""}`;
  const section = sections.find(({ views }) => Object.hasOwn(views, key));
  // A socket may be a server's or a channel's, so it is in no section.
  return { section, View: key === "sockets/" ? Socket : section?.views[key] };
}
