/* A pulse source for the guest, which has no wire to a receiver.
 *
 * The kernel's PPS core stamps its edges as it would a real one's. A pulse begins at first_ns on
 * the monotonic clock, and again every period_ns.
 */
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/pps_kernel.h>

#define WIDTH_NS (100 * NSEC_PER_MSEC)

static long first_ns, period_ns = NSEC_PER_SEC;
static bool inverted;
module_param(first_ns, long, 0);
module_param(period_ns, long, 0);
module_param(inverted, bool, 0);

static struct pps_source_info info = {
	.name = "rig",
	.mode = PPS_CAPTUREBOTH | PPS_CANWAIT | PPS_TSFMT_TSPEC,
	.owner = THIS_MODULE,
};
static struct pps_device *source;
static struct hrtimer timer;
static bool in_pulse;

static enum hrtimer_restart edge(struct hrtimer *due)
{
	struct pps_event_time stamp;

	pps_get_ts(&stamp);
	in_pulse = !in_pulse;
	pps_event(source, &stamp, in_pulse != inverted ? PPS_CAPTUREASSERT : PPS_CAPTURECLEAR, NULL);
	hrtimer_add_expires_ns(due, in_pulse ? WIDTH_NS : period_ns - WIDTH_NS);
	return HRTIMER_RESTART;
}

static int __init start(void)
{
	source = pps_register_source(&info, PPS_CAPTUREBOTH);
	if (IS_ERR(source))
		return PTR_ERR(source);
	hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	timer.function = edge;
	hrtimer_start(&timer, first_ns, HRTIMER_MODE_ABS);
	return 0;
}

static void __exit stop(void)
{
	hrtimer_cancel(&timer);
	pps_unregister_source(source);
}

module_init(start);
module_exit(stop);
MODULE_LICENSE("GPL"); /* the kernel offers its timers to no other */
