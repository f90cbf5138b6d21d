import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import { type Command, Option } from "commander";
import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import {
  type Entities,
  getEntities,
  getEntity,
  idOf,
  listChannels,
  type Listing,
  type ListOptions,
  listServers,
  listServerSockets,
} from "../../inspect/channelz.ts";
import { targetOf } from "../../inspect/format.ts";
import { CliError } from "../errors.ts";
import { examples } from "../help.ts";
import { parseCount, parseId } from "../options.ts";
import { protoJson } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import {
  channelDetail,
  channelTable,
  type Clock,
  serverDetail,
  serverTable,
} from "../views/channelz.ts";
import { socketDetail } from "../views/socket.ts";

interface Paging {
  start_id?: bigint;
  max_results?: number;
}

/** Where each kind's ids are shown. */
const listedBy = {
  channel: "channelz channels",
  subchannel: "channelz channel ID",
  server: "channelz servers",
  socket: "channelz server ID or subchannel ID",
};

export function addChannelz(program: Command, session: Session): void {
  const channelz = program.command("channelz").description("show channels, servers and sockets");
  const read = (use: (reader: Reader) => Promise<void>): Promise<void> =>
    session.usingOne("channelz", (source) => use(new Reader(session, source)));
  const lookUp = (use: (reader: Reader) => Promise<void>): Promise<void> =>
    session.usingOne("channelz", (source) => use(new Reader(session, source)), true);
  const paged = (name: string, items: string): Command =>
    channelz.command(name)
      .addOption(
        new Option("-s, --start_id <id>", `list ${items} from this id on`).argParser(parseId),
      )
      .option(
        "-m, --max_results <count>",
        `list at most so many ${items}; all by default`,
        parseCount,
      );

  paged("channels", "channels").description("list the client channels")
    .action((paging: Paging) => read((reader) => reader.channels(paging)));
  channelz.command("channel").description("show a channel with its subchannels and trace")
    .argument("<id>", "its id, or its target")
    .action((id: string) => (isId(id) ? lookUp : read)((reader) => reader.channel(id)));
  channelz.command("subchannel").description("show a subchannel with its sockets and trace")
    .argument("<id>", "its id", parseId)
    .action((id: bigint) => lookUp((reader) => reader.subchannel(id)));
  paged("servers", "servers").description("list the servers")
    .action((paging: Paging) => read((reader) => reader.servers(paging)));
  paged("server", "sockets").description("show a server with its sockets and trace")
    .argument("<id>", "its id", parseId)
    .action((id: bigint, paging: Paging) => lookUp((reader) => reader.server(id, paging)));
  channelz.command("socket").description("show a socket with its certificates and options")
    .argument("<id>", "its id", parseId)
    .action((id: bigint) => lookUp((reader) => reader.socket(id)));
  channelz.addHelpText(
    "afterAll",
    examples(
      ":8080 channelz channels --json",
      ":8080 channelz server 1 --start_id 500 --max_results 20",
    ),
  );
}

function isId(text: string): boolean {
  return /^\d{1,18}$/.test(text);
}

/** Fetches what each subcommand shows, and prints it. */
class Reader {
  private readonly clock: Clock = (at) => this.session.time(at, this.source);

  constructor(private readonly session: Session, private readonly source: Source) {}

  async channels(paging: Paging): Promise<void> {
    const channels = this.items(await listChannels(this.source.transport, this.range(paging)));
    if (this.printJson(pb.ChannelSchema, channels)) return;
    const none = ["The target has no channels."];
    this.session.terminal.print(channels.length > 0 ? channelTable(channels, this.clock) : none);
  }

  async channel(idOrTarget: string): Promise<void> {
    const channel = isId(idOrTarget)
      ? await this.get("channel", BigInt(idOrTarget))
      : await this.channelTo(idOrTarget);
    if (!this.printJson(pb.ChannelSchema, channel)) await this.printChannel(channel);
  }

  async subchannel(id: bigint): Promise<void> {
    const subchannel = await this.get("subchannel", id);
    if (!this.printJson(pb.SubchannelSchema, subchannel)) await this.printChannel(subchannel);
  }

  async servers(paging: Paging): Promise<void> {
    const servers = this.items(await listServers(this.source.transport, this.range(paging)));
    if (this.printJson(pb.ServerSchema, servers)) return;
    const listeners = await this.getAll("socket", servers.flatMap((server) => server.listenSocket));
    const none = ["The target has no servers."];
    this.session.terminal.print(
      servers.length > 0 ? serverTable(servers, listeners, this.clock) : none,
    );
  }

  async server(id: bigint, paging: Paging): Promise<void> {
    const server = await this.get("server", id);
    if (this.printJson(pb.ServerSchema, server)) return;
    const range = { ...this.range(paging), onProgress: undefined };
    const refs = this.items(await listServerSockets(this.source.transport, id, range));
    const listeners = await this.getAll("socket", server.listenSocket);
    const sockets = await this.getAll("socket", refs);
    this.session.terminal.print(serverDetail(server, listeners, sockets, this.clock));
  }

  async socket(id: bigint): Promise<void> {
    const socket = await this.get("socket", id);
    if (this.printJson(pb.SocketSchema, socket)) return;
    this.session.terminal.print(socketDetail(socket, this.clock, this.source.isOurs));
  }

  private async printChannel(channel: pb.Channel | pb.Subchannel): Promise<void> {
    const children = {
      channels: await this.getAll("channel", channel.channelRef),
      subchannels: await this.getAll("subchannel", channel.subchannelRef),
      sockets: await this.getAll("socket", channel.socketRef),
    };
    this.session.terminal.print(channelDetail(channel, children, this.clock));
  }

  private async channelTo(target: string): Promise<pb.Channel> {
    const { items } = await listChannels(this.source.transport, this.range({}));
    const matches = items.filter((channel) => targetOf(channel) === target);
    if (matches.length === 1) return matches[0];
    const count = matches.length === 0 ? "no channel" : `${matches.length} channels`;
    throw new CliError(
      `${this.source.label} has ${count} to "${target}": take an id from channelz channels`,
    );
  }

  private async get<Kind extends keyof Entities>(kind: Kind, id: bigint): Promise<Entities[Kind]> {
    const entity = await getEntity(this.source.transport, kind, id);
    if (entity) return entity;
    throw new CliError(
      `${this.source.label} has no ${kind} ${id}: take an id from ${listedBy[kind]}`,
    );
  }

  private getAll<Kind extends keyof Entities>(
    kind: Kind,
    refs: Parameters<typeof idOf>[0][],
  ): Promise<Entities[Kind][]> {
    return getEntities(this.source.transport, kind, refs.map(idOf), this.range({}));
  }

  /** As in the protocol, a `max_results` of 0 sets no limit of its own. */
  private range({ start_id, max_results }: Paging): ListOptions {
    const { onProgress } = this.session.terminal;
    return { startId: start_id, max: max_results || undefined, onProgress };
  }

  private items<T extends pb.Channel | pb.Server | pb.SocketRef>({ items, end }: Listing<T>): T[] {
    if (!end) {
      this.session.terminal.note(
        `There are more: go on with --start_id ${idOf(items.at(-1)) + 1n}`,
      );
    }
    return items;
  }

  /** False unless JSON is asked for. */
  private printJson<Desc extends DescMessage>(
    type: Desc,
    value: MessageShape<Desc> | MessageShape<Desc>[],
  ): boolean {
    if (!this.session.options.json) return false;
    const json = Array.isArray(value)
      ? value.map((each) => protoJson(type, each))
      : protoJson(type, value);
    this.session.terminal.json(json);
    return true;
  }
}
