// What the server sends, and what the page keeps. Lengths are in metres, and times in seconds.

type Point = [number, number];
type Pose = [number, number, number];
type Box = [number, number, number, number];

/** As in the file: exactly one of the first five keys. */
interface Shape {
  box?: Box;
  circle?: [number, number, number];
  polygon?: Point[];
  point?: Point;
  mask?: string;
  heading?: number;
  speed_limit?: number;
  one_way?: number;
  charger?: boolean;
  whole_body?: boolean;
}

/** A key that applies to the whole region. */
type Property = 'heading' | 'speed_limit' | 'one_way';
type Flag = 'charger' | 'whole_body';

interface Named {
  /** Its name in the file, or a token if it is new. */
  id: string;
  name: string;
}

interface Region extends Named {
  shapes: Shape[];
  /** One of Nav2's, which the page cannot edit. */
  waypoint?: boolean;
}

/** A signal has a `value`, and a task has the other key. */
interface Signal extends Named {
  value?: boolean;
  task?: { at: string; takes: number; load: number };
}

interface Rule {
  id: string;
  text: string;
}

type Entry = Region | Signal | Rule;

interface Battery {
  range: number;
  charge_time: number;
  reserve?: number;
  level?: number;
}

/** The site as the page edits it: see site_draft.py. */
interface Draft {
  regions: Region[];
  signals: Signal[];
  rules: Rule[];
  robot: Partial<
    Record<'radius' | 'speed' | 'acceleration' | 'turn_rate' | 'capacity', number>
  > & {
    footprint?: Point[];
    battery?: Battery;
  };
  start: number[] | null;
  mission: string;
  cost: string;
  horizon: string;
}

interface Check {
  error: string;
  warnings?: Record<string, string[]>;
  rules?: Record<string, { english: string; keep_out: string | null }>;
}

interface Picture {
  url: string;
  size: Point;
  origin: Pose;
  resolution: number;
}

interface Site {
  id: string;
  name: string;
  writable: boolean;
  is_scenario: boolean;
  revision: string;
  problem: string;
  draft: Draft;
  masks: Record<string, Picture>;
  point_radius: number;
}

interface Choices {
  name: string;
  priority: number;
  on_miss: string;
  cost: string;
  horizon: string;
}

interface FileMission {
  text: string;
  cost: string;
  horizon: string;
}

/** What stands in a field while it is typed in, or while it has a `fault`. */
interface Typed {
  text: string;
  label: string;
  fault: string;
  left?: boolean;
}

/** Its unit is s, min or h, or @ for a time of day. */
interface Time {
  text: string;
  unit: string;
}

interface RobotView {
  /** Of the largest disc about the robot's origin that its body covers. */
  radius: number;
  footprint: Point[] | null;
  speed: number;
}

type Parameter =
  'robot_radius' | 'speed' | 'acceleration' | 'turn_rate' | 'capacity' | 'battery_reserve';

interface Setup {
  mode: 'simulation' | 'live';
  robot: RobotView;
  parameters: Record<Parameter, number> & { cost: string };
  /** Whether the planner has been given the file as it is now. */
  is_loaded: boolean;
  unapplied: string[];
}

interface Timeline {
  visits: { region: string; enter: number; leave: number | null }[];
  deadlines: Deadline[];
  charges: { region: string; start: number; end: number; to: number }[];
  levels: [number, number][];
}

interface Deadline {
  job: string;
  clause: string;
  label: string;
  start: number;
  met: number | null;
  due: number;
}

interface Explanation {
  message: string;
  conflict: string[];
  regions: string[];
  places: { label: string; x: number; y: number }[];
  suggestion: string | null;
  settings: Record<string, number>;
}

interface Clause {
  english: string;
  text?: string;
  state?: 'open' | 'done' | 'late' | 'broken' | 'dropped';
  seconds_left?: number | null;
}

interface Job {
  name: string;
  mission: string;
  state: string;
  priority: number;
  clauses: Clause[];
  /** The time of day at which it has ended, or is to. */
  finish: string | null;
  seconds_to_go: number | null;
  late_by: number;
  expected_late?: boolean;
  expected_late_by: number;
  message: string;
}

/** The jobs that were open `at` a time of day, in the mission with that `id`. */
interface Lost {
  id?: string;
  at: string;
  jobs: Pick<Job, 'name' | 'mission' | 'priority'>[];
}

interface Task {
  task: string;
  region: string;
  job: string | null;
}

interface Status {
  state: string;
  mission: string;
  message: string;
  id?: string;
  elapsed?: number;
  expected_end?: number | null;
  step_seconds?: number;
  clauses?: Clause[];
  queue?: unknown[];
  jobs?: string[];
  rules?: string[];
  standing?: string | null;
  battery?: number;
  aboard?: number;
  visited?: Record<string, number>;
  task?: Task;
  signals?: Record<string, boolean>;
  waiting_for?: string[];
  warnings?: string[];
  explanation?: Explanation;
}

interface ShiftReport {
  rows: {
    job: string;
    state: string;
    accepted: string | null;
    ended: string | null;
    seconds: number | null;
    late_by: number | null;
    tasks: string[];
    misses: number;
    last_miss: string | null;
    message: string;
  }[];
  counts: Record<string, number>;
  missed_rules: { clause: string; time: string }[];
  heard_since: string | null;
  file_name: string;
  csv: string;
}

interface Path {
  times: number[];
  points: Point[];
  /** Only for a robot with a footprint: its yaw at each point, and when to show its outline. */
  yaws?: number[];
  outline_times?: number[];
}

interface Preview {
  serial: number;
  /** 'planning' until the first verdict, and then a result's status. */
  status: string;
  working?: boolean;
  robot?: RobotView;
  /** Whether it is planned together with open jobs, which are the `others`. */
  joins?: boolean;
  others?: { name: string; seconds: number | null; late: boolean }[];
  /** Until the job is done. */
  seconds?: number | null;
  late?: boolean;
  unit?: string;
  cost?: number | null;
  bound?: number | null;
  message?: string;
  path?: Path;
  lap_seconds?: number | null;
  timeline?: Timeline | null;
  dropped?: string[];
  waiting_for?: string[];
  warnings?: string[];
  explanation?: Explanation;
}

interface Reading {
  text: string;
  words: { name: string; spelling: string; kind: string }[];
  clauses: { text: string; english: string }[];
  endless: boolean;
  goals: string[];
  keep_outs: string[];
  error: { message: string; start: number; end: number } | null;
}

interface Motion {
  time: number;
  /** Seconds since the robot's midnight. */
  time_of_day: number;
  pose: Pose | null;
  scan: Point[];
}

interface MissionEvent {
  serial: number;
  event: string;
  time: number;
  at: string;
  [detail: string]: unknown;
}

interface State {
  // The server's topics.
  site: Site | null;
  map: Picture | null;
  setup: Setup | null;
  status: Status;
  plan: Path | null;
  motion: Motion | null;
  trail: Point[];
  scene: { pallets: Box[]; time_scale: number } | null;
  events: MissionEvent[];
  jobs: Job[];
  timeline: Timeline | null;
  /** The battery's level so far, at times on the mission's clock. */
  charge: [number, number][];
  preview: Preview | null;
  estimate: Preview | null;
  // The page's own.
  link: 'connecting' | 'open' | 'lost' | 'refused';
  tab: string;
  /** Of the Site panel. */
  part: string;
  /** Whether the map has the panel's room, on a small screen. */
  enlarged: boolean;
  tool: string;
  /** Of the polygon that is being drawn. */
  corners: Point[];
  /** A region's id. */
  selected: string | null;
  /** The version of the file that the draft builds on. */
  base: Site | null;
  draft: Draft;
  /** The paths of the values that the page and an editor have both changed. */
  clashes: string[][];
  check: Check | null;
  typed: Record<string, Typed>;
  text: string;
  choices: Choices;
  /** The file's mission as it was when the text was taken from it, or saved in it. */
  origin: FileMission | null;
  reading: Reading | null;
  running: Reading | null;
  pattern: {
    target: 'job' | 'rule';
    title: string;
    picks: string[];
    values: Record<string, Time | string>;
  } | null;
  /** The job that waits for its answer, which is an event after the serial `since`. */
  sending: { name: string; text: string; since: number } | null;
  lost: Lost | null;
  /** Of the first preview that belongs to the present text, or 0 if none does. */
  serial: number;
  scrub: number;
}
