import type { FunctionComponent } from "preact";
import type { Finding } from "../../inspect/diagnosis/finding.ts";
import type { Route } from "../data/address.ts";
import type { IconName } from "../ui/icon.tsx";
import { CallPage } from "../views/calls/call.tsx";
import { Calls } from "../views/calls/calls.tsx";
import { Method } from "../views/calls/method.tsx";
import { ChannelPage } from "../views/channelz/channel.tsx";
import { Channels } from "../views/channelz/channels.tsx";
import { ServerPage, Servers } from "../views/channelz/servers.tsx";
import { SocketPage } from "../views/channelz/socket.tsx";
import { Errors, ThrownPage } from "../views/errors/errors.tsx";
import { Overview } from "../views/overview/overview.tsx";
import { Process } from "../views/process.tsx";
import { Service, Services } from "../views/services/services.tsx";
import { Resource, Xds } from "../views/xds.tsx";

export interface Section {
  title: string;
  icon: IconName;
  path: string;
  /** Its keyboard shortcut. */
  key: string;
  /** The kinds of finding that are counted beside its name. The overview counts all. */
  flags?: Finding["link"]["kind"][];
  /** By the first segment of the URL, with a slash if more follows. */
  views: Record<string, FunctionComponent<Route>>;
}

export const sections: Section[] = [
  {
    title: "Overview",
    icon: "pulse",
    path: "",
    key: "1",
    views: { "": Overview, "methods/": Method },
  },
  {
    title: "Errors",
    icon: "bug",
    path: "errors",
    key: "e",
    flags: ["thrown", "strays"],
    views: { "errors": Errors, "errors/": ThrownPage },
  },
  {
    title: "Calls",
    icon: "clock",
    path: "calls",
    key: "2",
    flags: ["in-flight"],
    views: { "calls": Calls, "calls/": CallPage },
  },
  {
    title: "Process",
    icon: "chip",
    path: "process",
    key: "r",
    flags: ["process"],
    views: { process: Process },
  },
  {
    title: "Servers",
    icon: "server",
    path: "servers",
    key: "3",
    views: { "servers": Servers, "servers/": ServerPage },
  },
  {
    title: "Channels",
    icon: "tree",
    path: "channels",
    key: "4",
    flags: ["channel", "subchannel"],
    views: { channels: Channels, "channels/": ChannelPage, "subchannels/": ChannelPage },
  },
  {
    title: "xDS",
    icon: "layers",
    path: "xds",
    key: "5",
    flags: ["xds"],
    views: { "xds": Xds, "xds/": Resource },
  },
  {
    title: "Services",
    icon: "code",
    path: "services",
    key: "6",
    views: { "services": Services, "services/": Service },
  },
];

const viewsOfAnId = ["calls/", "servers/", "channels/", "subchannels/", "sockets/"];
const viewsOfAProcess = ["process", "servers", "channels", "xds", "xds/"];

export interface FoundView {
  section?: Section;
  View?: FunctionComponent<Route>;
  /** Set if the view is of one process alone: "id" if its address also holds an id of that process. */
  needs?: "process" | "id";
}

export function findView({ path }: Route): FoundView {
  const key = `${path[0] ?? ""}${path.length > 1 ? "/" : ""}`;
  const section = sections.find(({ views }) => Object.hasOwn(views, key));
  return {
    section,
    // A socket may be a server's or a channel's, so it is in no section.
    View: key === "sockets/" ? SocketPage : section?.views[key],
    needs: viewsOfAnId.includes(key) ? "id" : viewsOfAProcess.includes(key) ? "process" : undefined,
  };
}
