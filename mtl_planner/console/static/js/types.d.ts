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

interface Region {
  name: string;
  /** Its name in the file, or null if it is new. */
  was: string | null;
  shapes: Shape[];
  /** One of Nav2's, which the page cannot edit. */
  waypoint?: boolean;
}

interface Picture {
  url: string;
  size: Point;
  origin: Pose;
  resolution: number;
}

interface Site {
  name: string;
  writable: boolean;
  is_scenario: boolean;
  revision: string;
  problem: string;
  regions: Region[];
  masks: Record<string, Picture>;
  point_radius: number;
  mission: string;
}

interface Draft {
  regions: Region[];
  /** Set once the robot has been placed. */
  start: Pose | null;
}

interface Choices {
  cost: string;
  horizon: string;
}

interface Setup extends Choices {
  mode: 'simulation' | 'live';
  /** Of the largest disc about the robot's origin that its body covers. */
  radius: number;
  footprint: Point[] | null;
  speed: number;
  can_place: boolean;
}

interface Timeline {
  visits: { region: string; enter_seconds: number; leave_seconds: number | null }[];
  deadlines: Deadline[];
}

interface Deadline {
  clause: string;
  start_seconds: number;
  met_seconds: number;
  due_seconds: number;
  slack_seconds: number;
}

interface Explanation {
  message: string;
  conflict: string[];
  regions: string[];
  places: { label: string; x: number; y: number }[];
  suggestion: string | null;
  settings: Record<string, number | string>;
}

interface Clause {
  text: string;
  english: string;
  state: 'open' | 'done' | 'late' | 'broken' | 'dropped';
  seconds_left: number | null;
}

interface Status {
  state: string;
  mission: string;
  message: string;
  id?: string;
  cost?: number | null;
  elapsed?: number;
  replans?: number;
  clauses?: Clause[];
  jobs?: string[];
  rules?: string[];
  standing?: string | null;
  battery?: number;
  signals?: Record<string, boolean>;
  waiting_for?: string[];
  warnings?: string[];
  timeline?: Timeline | null;
  explanation?: Explanation;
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
  working: boolean;
  unit: string;
  cost: number | null;
  bound: number | null;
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
  words: { name: string; spelling: string; kind: string; at?: string | null }[];
  clauses: { text: string; english: string }[];
  goals: string[];
  keep_outs: string[];
  error: { message: string; start: number; end: number } | null;
}

interface Motion {
  time: number;
  pose: Pose | null;
  scan: Point[];
}

interface MissionEvent {
  serial: number;
  event: string;
  elapsed?: number | null;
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
  preview: Preview | null;
  // The page's own.
  link: 'connecting' | 'open' | 'lost' | 'refused';
  tab: string;
  tool: string;
  selected: string | null;
  /** The version of the file that the draft began from. */
  base: Site | null;
  draft: Draft;
  text: string;
  choices: Choices | null;
  reading: Reading | null;
  running: Reading | null;
  pattern: { name: string; picks: string[] } | null;
  /** Of the preview that belongs to the present text, or 0 if none does. */
  serial: number;
  scrub: number;
}
