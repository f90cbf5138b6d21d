import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import {
  type ChannelOrSubchannel,
  getEntities,
  idOf,
  kindOf,
  listChannels,
  type ReadOptions,
} from "../../../inspect/channelz.ts";
import { mapBounded } from "../../../inspect/concurrency.ts";
import { formatCount, stateOf, targetOf } from "../../../inspect/format.ts";
import { usePoll } from "../../data/poll.ts";
import { transport } from "../../data/scope.ts";
import { statusColumn } from "../../ui/columns.tsx";
import { entityHref } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading } from "../../ui/panels.tsx";
import { type Column, Table } from "../../ui/table.tsx";
import { callColumns, maxListed, refNameOf } from "./entity.tsx";
import { missingTraceAdvice, StateStrip } from "./trace.tsx";

/** How much of the tree is shown below a top channel. Its own page has the rest. */
const maxChildren = 8;
const maxDepth = 3;

interface TreeNode {
  depth: number;
  href: string;
  label: string;
  /** "channel 3". */
  tag?: string;
  connection?: ChannelOrSubchannel;
}

export function Channels(): VNode {
  const channels = usePoll((options) => listChannels(transport, { ...options, max: maxListed }));
  return (
    <>
      <Heading title="Channels" />
      <Loaded reading={channels} service="channelz">
        {({ items }) => <ChannelTree channels={items} />}
      </Loaded>
    </>
  );
}

const columns: Column<TreeNode>[] = [
  {
    title: "Target",
    value: ({ label, tag = "" }) => `${label} ${tag}`,
    cell: ({ depth, href, label, tag }) => (
      <span class={depth ? "branch" : ""} style={{ "--depth": depth }}>
        <a class={depth ? "" : "name"} href={href}>{label || tag}</a>{" "}
        <span class="tag minor">{label && tag}</span>
      </span>
    ),
  },
  statusColumn("State", ({ connection }) => connection && stateOf(connection)),
  {
    title: "Last 5 minutes",
    value: ({ connection }) => connection?.data?.trace?.numEventsLogged,
    cell: ({ connection }) => <StateStrip connection={connection!} spanMs={300_000} />,
    kind: "time",
    minor: true,
  },
  ...callColumns<TreeNode>(({ connection }) => connection?.data),
];

/** Only the branches of the channels on the screen are read. */
export function ChannelTree({ channels }: { channels: pb.Channel[] }): VNode {
  const rows = useMemo(() => channels.map((channel) => nodeOf(channel, 0)), [
    channels,
  ]);
  const [shown, setShown] = useState<TreeNode[]>([]);
  const branches = usePoll(async (options) =>
    new Map(
      await mapBounded(shown, async (top) => [top.href, await below(top, options)] as const),
    ), { key: shown.map(({ href }) => href).sort().join() });
  const hasTraces = channels.some(({ data }) => data?.trace);
  return (
    <Table
      title="Channels"
      note={channels.length === 0
        ? undefined
        : hasTraces
        ? "with their subchannels and sockets"
        : missingTraceAdvice}
      rows={rows}
      columns={columns}
      below={({ href }) => branches?.value?.get(href) ?? []}
      onShow={setShown}
      pageSize={20}
      empty="This process has no observed channel"
    />
  );
}

function nodeOf(connection: ChannelOrSubchannel, depth: number): TreeNode {
  const kind = kindOf(connection);
  const id = idOf(connection);
  const href = entityHref(kind, id);
  return { depth, href, label: targetOf(connection), tag: `${kind} ${id}`, connection };
}

async function below(parent: TreeNode, options: ReadOptions): Promise<TreeNode[]> {
  const { channelRef, subchannelRef, socketRef } = parent.connection!;
  const depth = parent.depth + 1;
  const first = <T,>(refs: T[]): T[] => refs.slice(0, depth > maxDepth ? 0 : maxChildren);
  const nodes: TreeNode[] = [];
  for (
    const [kind, refs] of [
      ["channel", channelRef],
      ["subchannel", subchannelRef],
    ] as const
  ) {
    for (const child of await getEntities(transport, kind, first(refs.map(idOf)), options)) {
      const node = nodeOf(child, depth);
      nodes.push(node, ...(await below(node, options)));
    }
  }
  for (const { socketId, name } of first(socketRef)) {
    nodes.push({
      depth,
      href: entityHref("socket", socketId),
      label: refNameOf({ name }),
      tag: `socket ${socketId}`,
    });
  }
  const left = [channelRef, subchannelRef, socketRef].reduce(
    (sum, refs) => sum + refs.length - first<unknown>(refs).length,
    0,
  );
  if (left > 0) {
    nodes.push({ depth, href: parent.href, label: `${formatCount(left)} more` });
  }
  return nodes;
}
