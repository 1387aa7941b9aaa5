#include "sim/life/duty.h"

#include <math.h>

#include "core/duration.h"

#define SUNRISE_H 6.5
#define DAYLIGHT_H 11.0

void duty_init(struct duty *duty, const struct life_plan *plan, struct random *random)
{
    *duty = (struct duty){
        .kind = plan->duty,
        .random = {random_next(random)},
        .step_h = (double)plan->interval_ms / HOUR,
        .weather = 0.7,
        .away = true,
    };
    duty->daily_use = plan->duty == DUTY_SOLAR ? draw_between(random, 0.4, 0.9)
                                               : draw_between(random, 0.15, 0.45);
    duty->daily_sun = duty->daily_use * (plan->duty == DUTY_SOLAR ? draw_between(random, 1.5, 2.6)
                                                                  : draw_between(random, 0.5, 1.2));
    duty->reserve = draw_between(random, 0.1, 0.35);
}

void duty_start_day(struct duty *duty)
{
    struct random *random = &duty->random;

    duty->weather = 0.45 * duty->weather + 0.55 * fmin(draw_between(random, -0.1, 1.5), 1);
    if (duty->kind == DUTY_VAN && draw_chance(random, duty->away ? 0.08 : 0.15))
        duty->away = !duty->away;
    for (int i = 0; i < 2; i++) {
        bool driven = draw_chance(random, duty->kind == DUTY_VEHICLE ? 0.8 : 0.2);

        duty->drives[i][0] = draw_between(random, 7, 10) + 9 * i;
        duty->drives[i][1] = duty->drives[i][0] + driven * draw_between(random, 0.3, 1.5);
    }
}

static double sun(struct duty *duty, double hour)
{
    double angle = M_PI * (hour - SUNRISE_H) / DAYLIGHT_H;

    if (angle <= 0 || angle >= M_PI)
        return 0;
    if ((duty->cloud_h -= duty->step_h) <= 0) {
        duty->cloud = draw_chance(&duty->random, duty->weather) ? 1 : 0.5;
        duty->cloud_h = draw_between(&duty->random, 0.05, 0.7);
    }
    return duty->daily_sun * fmax(duty->weather, 0.05) * duty->cloud * sin(angle) * M_PI /
           (2 * DAYLIGHT_H);
}

/* A base load, a fridge, and larger appliances by day. */
static double household(struct duty *duty, double hour)
{
    if ((duty->appliance_h -= duty->step_h) <= 0) {
        bool on = hour > 6 && draw_chance(&duty->random, 0.15);

        duty->appliance = on ? draw_between(&duty->random, 3, 14) : 0;
        duty->appliance_h = draw_between(&duty->random, 0.05, on ? 0.3 : 0.7);
    }
    return duty->daily_use / 24 * (0.45 + 0.5 * (fmod(hour, 0.7) < 0.25) + duty->appliance);
}

static bool driving(const struct duty *duty, double hour)
{
    return (hour >= duty->drives[0][0] && hour < duty->drives[0][1]) ||
           (hour >= duty->drives[1][0] && hour < duty->drives[1][1]);
}

static struct demand vehicle(struct duty *duty, double hour, double soc, bool full)
{
    if (driving(duty, hour) && !duty->cut_off) {
        if ((duty->appliance_h -= duty->step_h) <= 0) {
            duty->appliance = draw_between(&duty->random, -0.6, 1.4);
            duty->appliance *= fabs(duty->appliance);
            duty->appliance_h = draw_between(&duty->random, 0.002, 0.02);
        }
        duty->charging = false;
        return (struct demand){-1.6 * duty->daily_use * duty->appliance, true};
    }
    duty->charging = !full && (duty->charging || (hour > 21 && soc < duty->reserve + 0.3));
    return (struct demand){duty->charging ? 0.15 : 0, duty->charging};
}

struct demand duty_next(struct duty *duty, double hour, double soc, bool full)
{
    duty->cut_off = soc < duty->reserve + (duty->cut_off ? 0.05 : 0);
    if (duty->kind == DUTY_VEHICLE)
        return vehicle(duty, hour, soc, full);

    double rate = sun(duty, hour);
    if (!duty->cut_off)
        rate -= duty->away ? household(duty, hour) : 0.001;
    if (duty->kind == DUTY_VAN && duty->away && driving(duty, hour))
        rate += 0.25;
    return (struct demand){rate, true};
}
