import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { type Entities, getEntities, idOf, type ReadOptions } from "../../../inspect/channelz.ts";
import { formatCount } from "../../../inspect/format.ts";
import { attempt } from "../../../inspect/reading.ts";
import { usePoll } from "../../data/poll.ts";
import { transport } from "../../data/scope.ts";
import { timeoutMs } from "../../data/waiting.ts";
import { type Column, Table } from "../../ui/table.tsx";

const batchSize = 200;

/** A reference, and its entity once that has been read. */
export interface Referred<Entity> {
  id: bigint;
  name: string;
  entity?: Entity;
}

interface RefTableProps<Kind extends keyof Entities> {
  kind: Kind;
  title: string;
  note?: string;
  empty: string;
  refs: (pb.SocketRef | pb.ChannelRef | pb.SubchannelRef)[];
  /** The columns that a reference can fill, and those that need the entity. */
  known: Column<Referred<Entities[Kind]>>[];
  read: Column<Referred<Entities[Kind]>>[];
}

/**
 * Channelz lists references, and each entity costs a call. So only the rows on the screen are kept
 * fresh. The others are read once, when the user sorts by a column that needs them.
 */
export function RefTable<Kind extends keyof Entities>(props: RefTableProps<Kind>): VNode {
  const { kind, refs, known, read } = props;
  const [entities, setEntities] = useState(new Map<bigint, Entities[Kind]>());
  const [shown, setShown] = useState<bigint[]>([]);
  const [sortedBy, setSortedBy] = useState<string>();
  const [progress, setProgress] = useState<string>();

  async function fetchAll(ids: bigint[], options: ReadOptions): Promise<void> {
    const found = await getEntities(transport, kind, ids, options);
    setEntities((old) => new Map([...old, ...found.map((each) => [idOf(each), each] as const)]));
  }
  async function sweep(signal: AbortSignal): Promise<void> {
    for (let at = 0; at < refs.length; at += batchSize) {
      setProgress(`read ${formatCount(at)} of ${formatCount(refs.length)} for sorting`);
      await fetchAll(refs.slice(at, at + batchSize).map(idOf), { signal, timeoutMs });
    }
    setProgress(undefined);
  }

  usePoll((options) => fetchAll(shown, options), { key: shown.toSorted().join() });
  useEffect(() => {
    if (refs.length <= shown.length || !read.some(({ title }) => title === sortedBy)) return;
    const resorted = new AbortController();
    attempt(sweep(resorted.signal));
    return () => {
      resorted.abort();
      setProgress(undefined);
    };
  }, [sortedBy]);
  useEffect(() => {
    const open = new Set(refs.map(idOf));
    setEntities((old) => new Map([...old].filter(([id]) => open.has(id))));
  }, [refs]);

  const columns = useMemo(() => [...known, ...read], [known, read]);
  const rows = useMemo(
    () => refs.map((ref) => ({ id: idOf(ref), name: ref.name, entity: entities.get(idOf(ref)) })),
    [refs, entities],
  );
  return (
    <Table
      title={props.title}
      note={progress ?? props.note}
      empty={props.empty}
      rows={rows}
      columns={columns}
      pageSize={25}
      keyOf={({ id }) => id}
      onShow={(onScreen, column) => {
        setShown(onScreen.map(({ id }) => id));
        setSortedBy(column);
      }}
    />
  );
}
