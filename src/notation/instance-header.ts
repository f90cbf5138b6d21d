/**
 * The header that ties an admin call to one process.
 *
 * A guarded answer carries it, with the id of the process that answered. A request may carry it too,
 * with one or more ids separated by commas: any other process then does no work, and refuses with
 * `aborted` and its own id. The value `*` accepts any process, and asks a health probe to name it.
 */
export const instanceHeader = "connect-admin-instance";
