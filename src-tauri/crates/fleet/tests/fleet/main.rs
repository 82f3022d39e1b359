mod limits;
mod pair;
mod present;
mod rig;
mod scene;
