/** What mpirun or srun tells a process through its environment. */
import { InputError } from "../../../operators/errors.js";
import type { MpiFamily } from "../../../operators/parallel/mpi-library.js";

export interface Launch {
  readonly name: string;
  readonly rank: number;
  readonly size: number;
  /** The rank among those of this host. */
  readonly hostRank: number;
  /** The libraries that can work under it, the likeliest first. */
  readonly families: MpiFamily[];
  /** Whether it kills all ranks as soon as one fails, and within a second of a signal. */
  readonly abrupt: boolean;
}

/**
 * An mpirun inside a Slurm job has srun's variables too, so it comes first. SLURM_NTASKS would not do: a batch script
 * has it without being one of several tasks.
 */
export function detectLaunch(env: NodeJS.ProcessEnv = process.env): Launch {
  const launch = (name: string, families: MpiFamily[], size?: string, rank = "0", hostRank = rank): Launch => ({
    name,
    families,
    size: Number(size) || 1,
    rank: Number(rank),
    hostRank: Number(hostRank),
    abrupt: false,
  });
  const { OMPI_COMM_WORLD_SIZE: size, OMPI_COMM_WORLD_RANK: rank, OMPI_COMM_WORLD_LOCAL_RANK: hostRank } = env;
  if (size) return { ...launch("Open MPI's mpirun", ["openmpi"], size, rank, hostRank), abrupt: true };
  if (env.MPI_LOCALRANKID || (env.PMI_SIZE && !env.SLURM_STEP_NUM_TASKS))
    return launch("MPICH's mpirun", ["mpich"], env.PMI_SIZE, env.PMI_RANK, env.MPI_LOCALRANKID);
  const families: MpiFamily[] = env.PMI_RANK && !env.PMIX_RANK ? ["mpich", "openmpi"] : ["openmpi", "mpich"];
  if (env.SLURM_STEP_NUM_TASKS)
    return launch("srun", families, env.SLURM_STEP_NUM_TASKS, env.SLURM_PROCID, env.SLURM_LOCALID);
  return launch("the shell", families);
}

/** Whether several processes were started alike, and the user has not declared them independent tasks. */
export function hasTwins({ size }: Launch): boolean {
  return size > 1 && process.env.UNBEAM_INDEPENDENT !== "1";
}

/** For a command that writes files and was not given --mpi. */
export function refuseTwins(launch: Launch, command: string, takesMpi: boolean): void {
  if (!hasTwins(launch)) return;
  throw new InputError(
    `${launch.name} started ${launch.size} copies of unbeam ${command}, which would overwrite each other's output. ` +
      `${takesMpi ? "Add --mpi to share the work" : "Start only one"}, ` +
      "or set UNBEAM_INDEPENDENT=1 if each has its own --out.",
  );
}
