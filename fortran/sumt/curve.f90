!> Samples P along a ray that has just been searched, finely enough to be drawn at the scale of any of its trials.
module pysumt_curve
    use pysumt_kinds, only: dp
    use pysumt_penalty, only: WALL
    use pysumt_penalty_ray, only: penalty_ray_type
    use pysumt_ray, only: OUTSIDE
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: start_curves, add_curve

    real(dp), parameter :: reach = 3.5_dp  !! in returned steps; pictures show a little less (ray_view.py)
    real(dp), parameter :: margin = 0.12_dp  !! beyond the outermost steps, as a share of their span
    integer, parameter :: across = 96  !! samples within reach, which is a few pixels apart
    integer, parameter :: least_between = 8  !! and between two neighbouring trials, for a close-up
    integer, parameter :: halvings = 24  !! towards the edge of the region, which is then placed well within a pixel
    integer, parameter :: most_trials = 64  !! the first and the last so many place the samples, which bounds their cost
    real(dp), parameter :: farthest = huge(1.0_dp)/16  !! beyond this step the reach and the margins would overflow

contains

    !> `barrier` marks a point that is outside because of a constraint whose barrier makes P rise without limit.
    subroutine start_curves(table)
        type(table_type), intent(out) :: table

        call table%start("curves", "search:int step value barrier:bool")
    end subroutine start_curves

    !> The samples are no trials, and are not in order. The ray is left as it was, but its evaluator has moved.
    subroutine add_curve(table, ray, trials, returned)
        type(table_type), intent(inout) :: table
        type(penalty_ray_type), intent(inout) :: ray
        integer, intent(in) :: trials  !! of this search, which are the last in the ray's trace
        real(dp), intent(in) :: returned
        real(dp), allocatable :: knots(:)
        real(dp) :: scale, here, next, step, last_step
        logical :: inside, was_inside
        integer :: k, pieces

        if (ray%trial_table%out_of_memory) return
        knots = ray%traced_steps(trials)
        knots = pack(knots, abs(knots) < farthest)
        if (size(knots) > 2*most_trials) then
            knots = [knots(:most_trials), knots(size(knots) - most_trials + 1:), minval(knots), maxval(knots)]
        end if
        scale = abs(returned)
        if (.not. (scale > 0 .and. scale < farthest)) scale = maxval([0.0_dp, abs(knots)])/reach
        if (scale == 0) scale = 1
        knots = [knots, 0.0_dp, sign(reach*scale, returned), -margin*scale, margin*scale]
        if (abs(returned) < farthest) knots = [knots, returned, closing_in(returned, knots, scale)]
        knots = [knots, (1 + margin)*minval(knots), (1 + margin)*maxval(knots)]
        here = minval(knots)
        last_step = here
        was_inside = is_sampled_inside(table, ray, here)
        do while (any(knots > here) .and. .not. ray%evaluator%model%halted())
            next = minval(knots, mask=knots > here)
            pieces = max(least_between, ceiling(across*min(1.0_dp, (next - here)/(reach*scale))))
            if (min(abs(here), abs(next)) >= reach*scale) pieces = 2*least_between
            do k = 1, pieces
                step = merge(next, here + (next - here)*(real(k, dp)/pieces), k == pieces)
                inside = is_sampled_inside(table, ray, step)
                if (inside .and. .not. was_inside) call find_edge(table, ray, step, last_step)
                if (was_inside .and. .not. inside) call find_edge(table, ray, last_step, step)
                was_inside = inside
                last_step = step
            end do
            here = next
        end do
        if (ray%evaluator%model%halted()) call table%append([real(ray%searches, dp), 0.0_dp, ray%start%value, 0.0_dp])
    end subroutine add_curve

    !> Steps on both sides of the returned one, ever nearer to it, down to the distance of the nearest trial.
    !> A close-up of a small bracket then has no coarse stretch beside it.
    pure function closing_in(returned, knots, scale) result(steps)
        real(dp), intent(in) :: returned, knots(:), scale
        real(dp), allocatable :: steps(:)
        real(dp), parameter :: ratio = 3  !! of successive distances
        integer, parameter :: levels = 16  !! below 1e-8 of the step, P shows only its rounding
        real(dp) :: distances(levels)
        integer :: k

        distances = [(scale/ratio**k, k=1, levels)]
        k = count(ratio*distances > minval(abs(knots - returned), mask=knots /= returned))
        steps = [returned - distances(:k), returned + distances(:k)]
    end function closing_in

    !> Bisects for the edge of the region, and then samples the rise of P towards it.
    subroutine find_edge(table, ray, inner, outer)
        type(table_type), intent(inout) :: table
        type(penalty_ray_type), intent(inout) :: ray
        real(dp), value :: inner, outer
        real(dp), parameter :: nearer = 0.7_dp  !! the ratio of distances that draws a logarithm without corners
        real(dp) :: middle, distance
        integer :: k

        distance = 3*(inner - outer)
        do k = 1, halvings
            middle = inner + (outer - inner)/2
            if (is_sampled_inside(table, ray, middle)) then
                inner = middle
            else
                outer = middle
            end if
        end do
        do k = 1, halvings
            if (.not. is_sampled_inside(table, ray, inner + distance*nearer**k)) exit
        end do
    end subroutine find_edge

    logical function is_sampled_inside(table, ray, step) result(inside)
        type(table_type), intent(inout) :: table
        type(penalty_ray_type), intent(inout) :: ray
        real(dp), intent(in) :: step
        real(dp) :: value
        integer :: verdict
        logical :: barrier

        associate (evaluator => ray%evaluator)
            call evaluator%evalu(ray%origin + step*ray%direction, value, verdict)
            inside = verdict /= OUTSIDE
            barrier = .not. inside .and. any(evaluator%penalty%roles == WALL .and. evaluator%constraints <= 0)
            if (evaluator%model%halted()) return
            call table%append([real(ray%searches, dp), step, value, merge(1.0_dp, 0.0_dp, barrier)])
        end associate
    end function is_sampled_inside

end module pysumt_curve
